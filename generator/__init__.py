"""Calibrates and audits threshold tables. Installed as `butables.generator`."""
