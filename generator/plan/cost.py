"""A rough price for a recipe, so that an impossible one is refused before any work."""

from dataclasses import dataclass

from butables.storage.container import MAX_FILE_BYTES
from butables.support.messages import named

from .list_options import listed


@dataclass(frozen=True)
class Cost:
    core_seconds: float
    file_bytes: float
    refusal: str = ""  # why no budget would do

    def __str__(self) -> str:
        seconds = self.core_seconds
        unit, length = next(
            (unit for unit in (("hours", 3600), ("minutes", 60)) if seconds >= 2 * unit[1]),
            ("seconds", 1),
        )
        time, megabytes = float(f"{seconds / length:.2g}"), self.file_bytes / 1e6
        return f"about {max(time, 1):,.0f} core-{unit} and {max(megabytes, 0.1):,.1f} MB"


def check_cost(costs: list[Cost], max_hours: float) -> Cost:
    """The total, or a `ValueError` that gives it along with the limit it breaks."""
    total = Cost(sum(c.core_seconds for c in costs), sum(c.file_bytes for c in costs))
    estimate = f"this table is estimated at {total}"
    for cost in costs:
        if cost.refusal:
            raise ValueError(cost.refusal + f"; {estimate}")
    if total.file_bytes > 0.9 * MAX_FILE_BYTES:
        raise ValueError(
            f"{estimate}, too large for a table file; raise "
            + listed(["alpha_step", "theta_step"], " or ")
        )
    if not total.core_seconds <= 3600 * max_hours:
        raise ValueError(
            f"{estimate}, over the budget of {max_hours:g} core-hours; "
            "narrow the grid or raise " + named("max_hours")
        )
    return total
