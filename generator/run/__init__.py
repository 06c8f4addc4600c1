"""Workers and checkpoints. Knows nothing of statistics."""
