"""The league: method="auto" against the fixed methods, on every kind of problem."""
