"""How the labeled rows were drawn: their weights, and the variance of a weighted sum."""
