"""The runtime's only door to the generator, which is imported on demand."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from butables.design.nulls import Sampler
from butables.legacy import ByDesignName
from butables.storage.audit_summary import AuditSummary
from butables.storage.table import TablePath, read_table, shipped_path
from butables.support.extras import import_extra

DEFAULT_MAX_HOURS = 12.0

Numbers = float | Sequence[float]


def generate(
    out: TablePath,
    *,
    k_max: int | None = None,
    alpha: Numbers | None = None,
    theta: Numbers | None = None,
    power: float | None = None,
    objective: str | Sequence[str] | None = None,
    prior: Numbers | None = None,
    method: str | None = None,
    theta_prior: Mapping[float, float] | Sequence[tuple[float, float]] | None = None,
    rho: float | None = None,
    thetas: Sequence[float] | None = None,
    labels: Sequence[str] | None = None,
    calibration: str | None = None,
    draws: int | None = None,
    sampler: Sampler | None = None,
    assumption: str | None = None,
    alpha_step: float | None = None,
    theta_step: float | None = None,
    recipe: TablePath | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    max_hours: float = DEFAULT_MAX_HOURS,
    force: bool = False,
    progress: bool = False,
) -> Path:
    """Calibrate and audit a table, write it to `out`, and return that path for `tables=`.

    With no design option this rebuilds the shipped table. An interrupted call resumes when it is
    repeated. A table that fails its audit raises `AuditError` and is not written. Needs the
    [generator] extra; docs/regenerating.md describes every option.
    """
    options = {
        "k_max": k_max,
        "alpha": alpha,
        "theta": theta,
        "power": power,
        "objective": objective,
        "prior": prior,
        "method": method,
        "theta_prior": theta_prior,
        "rho": rho,
        "thetas": thetas,
        "labels": labels,
        "calibration": calibration,
        "draws": draws,
        "assumption": assumption,
        "alpha_step": alpha_step,
        "theta_step": theta_step,
    }
    import_extra("butables.generator.build", "generator")
    # A type checker knows the generator by its place in the checkout.
    if TYPE_CHECKING:
        from generator.build import build, plan
    else:
        from butables.generator.build import build, plan

    build(
        plan(options, recipe, seed),
        out,
        sampler=sampler,
        force=force,
        workers=workers,
        scheduler=scheduler,
        max_hours=max_hours,
        progress=progress,
    )
    return Path(out)


@dataclass(frozen=True)
class Verification:
    """A fresh audit of each design in an intact table. `seed` repeats it."""

    path: str
    table_id: str
    seed: int
    audits: dict[str, AuditSummary]

    @property
    def passed(self) -> bool:
        return all(summary.passed for summary in self.audits.values())

    def __bool__(self) -> bool:
        return self.passed


def verify(
    tables: TablePath | None = None,
    *,
    effort: float = 1.0,
    seed: int | None = None,
    sampler: Sampler | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Verification:
    """Check a table's integrity, then measure its sizes at fresh points.

    Damage raises `TableError`; a size that may exceed alpha makes the result's `passed` false.
    `effort` scales the number of points. Needs the [generator] extra.
    """
    table = read_table(shipped_path() if tables is None else tables)
    seed = secrets.randbits(32) if seed is None else seed
    import_extra("butables.generator.audit.verification", "generator")
    if TYPE_CHECKING:
        from generator.audit.verification import audit_table
    else:
        from butables.generator.audit.verification import audit_table

    audits = audit_table(
        table, seed=seed, effort=effort, sampler=sampler, workers=workers, progress=progress
    )
    return Verification(table.path, table.table_id, seed, ByDesignName(audits))
