"""The estimating equation: what it is made of, and its root."""
