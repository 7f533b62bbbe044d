"""Blocks and their reduction, the solver, linear algebra and pivots."""
