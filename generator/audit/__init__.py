"""The margin that makes fitted thresholds safe, and the audits that check it."""
