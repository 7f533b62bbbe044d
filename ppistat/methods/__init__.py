"""Methods: each chooses λ or a recalibration of the predictions, and solves the equation."""
