"""The decision rules: mathematics on arrays, with no knowledge of files."""
