"""The record of a size audit, as a table stores it."""

import json
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class AuditSummary:
    """An audit's estimates of local error rates, as multiples of alpha.

    Attributes
    ----------
    points : int
        The number of estimates.
    lowest, highest : float
        The extremes among them.
    highest_bound : float
        The largest estimate plus four standard errors. The audit passes if this is at most 1.
    median_error, largest_error : float
        Of their standard errors.
    lowest_core, lowest_near_core : float or None
        The lowest estimate in the core, and near it. None if no point lies there.
    """

    points: int
    lowest: float
    highest: float
    highest_bound: float
    median_error: float
    largest_error: float
    lowest_core: float | None = None
    lowest_near_core: float | None = None

    @property
    def passed(self) -> bool:
        return self.highest_bound <= 1

    def to_json(self) -> str:
        return json.dumps(asdict(self), allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "AuditSummary":
        fields = dict(json.loads(text))
        if not all(isinstance(value, int | float | None) for value in fields.values()):
            raise ValueError("the audit summary holds something other than numbers")
        summary = cls(**fields)
        if not summary.passed:
            raise ValueError("it failed its audit")
        return summary
