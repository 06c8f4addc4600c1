"""Several families under one alpha."""
