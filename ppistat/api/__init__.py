"""What users call: the model functions, `PPI` and `Model.fit`."""
