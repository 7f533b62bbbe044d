"""Rows, predictions and designs become one `Problem`, and are checked on the way."""
