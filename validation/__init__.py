"""Long studies of ppistat. Each module is one command: `python -m validation.<name> --help`."""
