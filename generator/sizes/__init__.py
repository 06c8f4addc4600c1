"""Estimators: the size of a test with given thresholds, and its standard error."""
