"""Files, sources and formulas become columns of numbers."""
