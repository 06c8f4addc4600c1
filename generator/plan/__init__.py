"""From options to a checked recipe and its cost."""
