"""Fits: thresholds whose sizes aim at alpha exactly."""
