"""The regressions on predictions that the tuned methods share."""
