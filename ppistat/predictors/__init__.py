"""Predictors: each gives a prediction for every row, and knows nothing of the estimand."""
