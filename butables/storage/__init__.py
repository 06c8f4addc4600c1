"""Table files: their layout, integrity and interpolation. Knows nothing of p-values."""
