"""Pictures of results, with matplotlib. Names from the data are never read as math."""
