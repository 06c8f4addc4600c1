"""The runtime's only door to the generator, which is imported on demand."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from butables.design.nulls import Sampler
from butables.legacy import ByDesignName
from butables.storage.audit_summary import AuditSummary
from butables.storage.table import TablePath, chosen_path, read_table
from butables.support.extras import import_extra


class _OnDemand:
    """Stands for the generator's entry module, and imports it when one of its names is used."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):  # help() and doctest look for these, and need no extra
            raise AttributeError(name)
        return getattr(import_extra("butables.generator.build", "generator"), name)


if TYPE_CHECKING:
    # A type checker knows the generator by its place in the checkout.
    from generator import build as _generator
else:
    _generator = _OnDemand()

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
    correlation: Any = None,
    alternative: str | None = None,
    df: float | None = None,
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
    """Calibrate and audit a table, and write it to `out`.

    With no design option this rebuilds the shipped table, which is a long job. An interrupted
    call resumes when it is repeated. Needs the [generator] extra; see docs/guides/regenerating.md.

    Parameters
    ----------
    out : str or path
        The table file to write. Finished work is kept in `out`.checkpoint until then.
    k_max : int, default 20
        The largest family.
    alpha : float or (low, high), default (0.001, 0.25)
        The family-wise error rates to cover.
    theta : float or (low, high), default (-6, -1)
        The target effects to cover, in standard errors, of either sign.
    power : float, optional
        In place of `theta`: the effect at which Bonferroni has this power at `k_max`.
    objective : {"mix", "single", "avg"} or a sequence of them, default "mix"
        The table gets a design for each.
    prior : float or sequence of float, default 0.5
        The prior share of false nulls, for "mix"; a design for each.
    method : {"bu", "improved-hommel"}, default "bu"
        The procedure to calibrate.
    theta_prior : mapping of effect to weight, optional
        In place of `theta`: design for a mixture of effects.
    rho : float, default 0
        A known correlation between every two one-sided normal tests. Such a table can find less
        than Hommel's method; for arms that share a control, use `against_control`.
    thetas : sequence of float, optional
        An unequal design: one effect for each hypothesis.
    correlation : array_like, optional
        A design for `apply_statistics`: the correlation matrix of 2 to 6 tests, fixed before the
        data are seen. It goes with `alternative`, `df`, `labels` and `alpha`, which is then one
        value or a list, by default 0.05.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        With `correlation`. "greater" looks for positive statistics.
    df : float, optional
        With `correlation`, the degrees of freedom of a variance estimate that all the tests
        share. None is a known variance.
    labels : sequence of str, optional
        Names for the hypotheses of `thetas` or `correlation`; by default a data frame's own.
    calibration : {"smooth", "level-by-level", "monte-carlo"}, default "smooth"
        The last two are the paper's. They read `alpha` and `theta` as lists, and serve exactly
        those values.
    draws : int, default 1_000_000
        Families drawn at each level, for "monte-carlo".
    sampler : callable, optional
        Your own joint null: ``sampler(rng, n, k)`` returns n families of k exchangeable null
        p-values. It is called from several threads.
    assumption : str, optional
        Describes `sampler` in results; the two go together.
    alpha_step, theta_step : float, default 0.2 and 0.07
        The spacing of nodes in alpha's z-score and in log abs(theta).
    recipe : str or path, optional
        A JSON file of designs, in place of the design options above.
    seed : int, optional
        The recipe's, or 1. The same recipe and seed give the same table on one machine.
    workers : int, optional
        Local processes; by default one for each core. The number does not change the table.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `workers`. Needs the [cluster] extra.
    max_hours : float, default 12
        Refuse a build that is estimated at more core-hours.
    force : bool, default False
        Replace an existing file.
    progress : bool, default False
        Show progress bars on standard error.

    Returns
    -------
    pathlib.Path
        `out`, to pass as ``tables=``.

    Raises
    ------
    ValueError
        If an option is invalid, or the checkpoint belongs to another recipe.
    AuditError
        If the table fails its audit. It is not written.
    OSError
        If `out` exists or cannot be written, or another build of it is running;
        `butables.errors.WorkerError` if the workers or the cluster fail.

    Warns
    -----
    AssumptionWarning
        If a design has a `rho` above 0.

    See Also
    --------
    verify : Audit a table afresh.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import butables
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     out = pathlib.Path(folder, "mine.h5")
    ...     table = butables.generate(out, k_max=3, alpha=0.05, theta=3, prior=0.3)
    ...     result = butables.apply([0.001, 0.02, 0.6], prior=0.3, tables=table)
    >>> result.reject.tolist()
    [True, True, False]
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
        "correlation": correlation,
        "alternative": alternative,
        "df": df,
        "labels": labels,
        "calibration": calibration,
        "draws": draws,
        "assumption": assumption,
        "alpha_step": alpha_step,
        "theta_step": theta_step,
    }
    _generator.build(
        _generator.plan(options, recipe, seed),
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
    """A fresh audit of each design in an intact table.

    Attributes
    ----------
    path, table_id : str
        The table that was audited.
    seed : int
        Repeats this audit, if it is given to `verify`.
    audits : dict of AuditSummary
        A summary for each design, by name.
    """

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
    control: bool = False,
    upper: bool = False,
    effort: float = 1.0,
    seed: int | None = None,
    sampler: Sampler | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Verification:
    """Check a table's integrity, then measure its local error rates at fresh points.

    Needs the [generator] extra.

    Parameters
    ----------
    tables : str or path, optional
        A generated table; by default the shipped one for p-values.
    control : bool, default False
        In place of `tables`: the shipped table for arms that share a control.
    upper : bool, default False
        In place of `tables`: the upper range of that table, for adjusted p-values above 0.25.
    effort : float, default 1
        Scales the number of points; above 0, up to 1000.
    seed : int, optional
        Repeats an earlier audit. By default a new one is drawn.
    sampler : callable, optional
        The sampler that the table was generated with, if it had one.
    workers : int, optional
        Local processes; by default one for each core.
    progress : bool, default False
        Show progress bars on standard error.

    Returns
    -------
    Verification
        Its `passed` is false if a rate may exceed alpha. It also has `path`, `table_id`, `seed`,
        and `audits`, a summary for each design by name. In the shipped control table and its
        upper range each design has a second, whose name ends in -any-matrix, for other matrices.

    Raises
    ------
    TableError
        If the file is missing, damaged or not a table.
    ValueError
        If an option is invalid, or `sampler` is missing or not wanted.
    butables.errors.WorkerError
        If the workers fail.

    See Also
    --------
    generate : Calibrate a table.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import butables
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     out = pathlib.Path(folder, "mine.h5")
    ...     table = butables.generate(out, k_max=3, alpha=0.05, theta=3)
    ...     outcome = butables.verify(table, seed=7)
    >>> outcome.passed, list(outcome.audits)
    (True, ['bu-mix-0.5'])
    """
    table = read_table(chosen_path(tables, control, upper))
    seed = secrets.randbits(32) if seed is None else seed
    audits = _generator.audit_table(
        table, seed=seed, effort=effort, sampler=sampler, workers=workers, progress=progress
    )
    return Verification(table.path, table.table_id, seed, ByDesignName(audits))
