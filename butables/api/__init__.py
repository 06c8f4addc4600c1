"""The public functions and results. Import them from `butables` itself."""
