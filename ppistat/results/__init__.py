"""Results: estimates with their intervals, tests, tables and pictures."""
