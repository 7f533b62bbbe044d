"""patsy's formulas, evaluated alike on any chunk of rows."""
