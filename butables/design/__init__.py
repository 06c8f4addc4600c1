"""What thresholds are calibrated for: the power model, the null model, and their limits."""
