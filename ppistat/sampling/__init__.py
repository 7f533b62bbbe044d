"""How rows and labels were drawn: weights, and the variance of a weighted sum."""
