"""Tables of rows, wherever they are. A source can do one thing: reduce its rows in chunks."""
