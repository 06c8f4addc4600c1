"""A fresh audit of a finished table."""

from dataclasses import replace

from butables.design.checks import count_within
from butables.design.nulls import Sampler
from butables.storage.audit_summary import AuditSummary
from butables.storage.misfit_margin import MARGINS, UPPER_MARGINS
from butables.storage.subset_design import SubsetDesign
from butables.storage.surface import Surface
from butables.storage.table import UPPER_NAME, Entry, Table, is_shipped_control, load_table
from butables.storage.upper_range import check_continues_shipped, continued_ids
from butables.support.messages import named

from .audit.every_subset import audit_subsets
from .audit.probes import FRESH_AUDIT, audit, summary_of
from .control.audit import audit_control, audit_matrices
from .control.box import Continuation, sides_of
from .run.runner import Run, check_workers, open_runner
from .sizes.measure import Meter
from .sizes.points import Scramble, Stream


def audit_table(
    table: Table,
    *,
    seed: int,
    effort: float,
    sampler: Sampler | None,
    workers: int | None,
    progress: bool,
) -> dict[str, AuditSummary]:
    """One summary for each design, by name; and one more for each that serves any matrix."""
    if not 0 < effort <= 1000:
        raise ValueError(named("effort") + f" is {effort!r}; expected a number above 0, up to 1000")
    seed = count_within("seed", seed, 0)
    check_workers(workers, None)
    for entry in table.entries:
        if entry.design.null.needs_sampler and sampler is None:
            raise ValueError(
                f"{table.path} is intact, but it assumes {entry.design.assumption}; "
                "audit it from Python with butables.verify(path, sampler=...)"
            )
        if sampler is not None and not entry.design.null.needs_sampler:
            raise ValueError(f"{table.path} was not calibrated on a sampler")
    designs, margins = table.designs, MARGINS if is_shipped_control(table) else None
    if continued_ids(table):
        check_continues_shipped(table)
        designs = {name: Continuation.of_shipped(entry) for name, entry in designs.items()}
        margins = UPPER_MARGINS if table.table_id == load_table(None, UPPER_NAME).table_id else None
    with open_runner(workers=workers, progress=progress, has_sampler=sampler is not None) as run:
        audits = {
            name: _audit(replace(e, design=e.design.with_sampler(sampler)), seed, run, effort)
            for name, e in designs.items()
        }
        if margins:
            for name, entry in designs.items():
                assert isinstance(entry, Surface)
                margin = margins[sides_of(entry)]
                audits[f"{name}-any-matrix"] = audit_matrices(entry, margin, seed, run, effort)
    return audits


def _audit(entry: Entry, seed: int, run: Run, effort: float) -> AuditSummary:
    # The entries belong to the runtime, and so cannot know of their audits.
    if isinstance(entry, SubsetDesign):
        return audit_subsets(entry, seed, run, effort)
    if "rho" in entry.nodes:
        return audit_control(entry, seed, run, effort)
    scramble = Scramble(seed, (Stream.VERIFY,))
    return summary_of(entry.design, audit(entry, Meter(run), scramble, FRESH_AUDIT.scaled(effort)))
