"""The studies of evaluating with a judge."""
