"""The study of `ppi_statistic`."""
