"""From tables and formulas to blocks of numbers."""
