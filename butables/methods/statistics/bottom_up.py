"""BU from the table for a shared control: for arms, for batches of them, and for any matrix."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from butables.design.arms import Arms, ArmsByFamily
from butables.design.nulls import KnownCorrelation, SharedControl, SignedNull
from butables.design.statistics import p_of_t
from butables.errors import TableRangeError
from butables.methods.statistics import coverage
from butables.methods.statistics.subset_test import ScoredSubsets
from butables.rules.subsets.closure import Terms, rejection_levels
from butables.rules.subsets.control_score import ControlScore, SubsetScore
from butables.rules.subsets.loadings import SubsetLoadings, exact_loadings, fit_subsets
from butables.rules.subsets.screening import screen
from butables.storage.misfit_margin import MARGINS, UPPER_MARGINS, MisfitMargin
from butables.storage.subset_curves import JoinedCurves, SubsetCurves
from butables.storage.surface import Surface
from butables.storage.table import CONTROL_NAME, Table, TablePath, is_shipped_control, load_table
from butables.storage.upper_range import Continued
from butables.support.messages import named
from butables.support.types import Bools, Floats, Ints

# Subsets times families: the fewest that gain by screening, and the most in one block of it.
_FEWEST_SCREENED, _MOST_SCREENED = 2**12, 2**16


def bottom_up(null: SignedNull, alpha: float, tables: TablePath | None) -> "BottomUp":
    """The method from the table at `tables`, or from the shipped one."""
    table = load_table(tables, CONTROL_NAME)
    if isinstance(null, ArmsByFamily):
        return bottom_up_on(_surface(table, null.sides), table.table_id, null, alpha)
    return _from_table(table, null, alpha)


def bottom_up_on(surface: Surface, table_id: str, null: SignedNull, alpha: float) -> "BottomUp":
    """The method from a surface, which needs only the nodes of df that the null reads."""
    if isinstance(null, KnownCorrelation):
        return BottomUpMatrix(surface, table_id, null, alpha)
    if isinstance(null, ArmsByFamily):
        return BottomUpByFamily(surface, table_id, null, alpha)
    return BottomUpArms(surface, table_id, null, alpha)


def covered(arms: ArmsByFamily, alpha: float, tables: TablePath | None) -> Bools:
    """The families that `bottom_up` would not refuse."""
    surface = _surface(load_table(tables, CONTROL_NAME), arms.sides)
    return coverage.covered_families(surface, arms, alpha)


@lru_cache(maxsize=64)
def _from_table(table: Table, null: Arms | KnownCorrelation, alpha: float) -> "BottomUp":
    surface = _surface(table, null.sides)
    method = bottom_up_on(surface, table.table_id, null, alpha)
    if (
        isinstance(null, KnownCorrelation)
        and not is_shipped_control(table)
        and _loadings_as_arms(surface, null) is None
    ):
        raise TableRangeError(
            f"{table.path} was audited for arms that share a control, and these correlations "
            "are not of that form. Leave out the option "
            + named("tables")
            + " to use the shipped table, which serves them, or use "
            + named("method", "step-down-max-t")
            + "."
        )
    return method


@lru_cache(maxsize=16)
def _surface(table: Table, sides: int) -> Surface:
    for entry in table.entries:
        null = entry.design.null
        if isinstance(null, SharedControl) and null.sides == sides:
            assert isinstance(entry, Surface)
            return Continued(**entry.fields()) if is_shipped_control(table) else entry
    raise TableRangeError(
        f"the table has no design for {('one', 'two')[sides - 1]}-sided tests against a "
        f"control. It holds: {', '.join(table.designs)}. Leave out the option "
        + named("tables")
        + " to use the shipped one."
    )


@dataclass(eq=False)
class _Rule:
    """A score, and where each subset reads its thresholds. Arrays go by bitmask."""

    score: ControlScore | SubsetScore
    surface: Surface
    correlations: Floats
    df: float | Floats
    fit: SubsetLoadings | None = None  # of one factor to each subset, unless that is exact

    @cached_property
    def curves(self) -> SubsetCurves:
        rises = self._rises(self.surface, MARGINS)
        return SubsetCurves(self.surface, self.correlations, self.df, rises)

    @cached_property
    def joined_curves(self) -> JoinedCurves:
        assert isinstance(self.surface, Continued)
        upper = self.surface.upper
        return JoinedCurves(self.curves, upper, self._rises(upper, UPPER_MARGINS))

    def _rises(self, surface: Surface, margins: dict[int, MisfitMargin]) -> Floats | None:
        if self.fit is None:
            return None
        margin = margins[_score_settings(surface)[0].sides]
        return margin.rises(surface, self.fit.residuals, self.fit.negativities)


class BottomUp(ScoredSubsets):
    """Rows hold oriented t statistics, in the order of the null's tests."""

    theta: float
    surface: Surface

    def __init__(self, surface: Surface, table_id: str, null: SignedNull, alpha: float) -> None:
        self.adopt_surface(surface, table_id)
        self.null, self.k, self.alpha = null, null.k, alpha
        self._lowest, self._highest = min(surface.alpha[0], alpha), max(surface.alpha[-1], alpha)

    @property
    @abstractmethod
    def _rule(self) -> _Rule: ...

    @cached_property
    def thresholds(self) -> Floats:
        return self._rule.curves.thresholds(self.alpha)

    def terms(self, t: Floats) -> Terms:
        return self._rule.score.terms(self.null.z_scores(t))

    def reject(self, t: Floats) -> Bools:
        is_large = self.k > 1 and len(t) << self.k >= _FEWEST_SCREENED
        is_one_design = not isinstance(self.null, ArmsByFamily)
        if not (is_large and is_one_design and isinstance(score := self._rule.score, ControlScore)):
            return super().reject(t)
        z = self.null.z_scores(t)
        p = p_of_t(z, math.inf, self.null.sides)  # but for rounding, the t tests' own
        reject, is_certain = np.zeros(t.shape, bool), np.asarray(~np.isnan(t).any(axis=1))
        hopeful = (p <= 1.001 * self.alpha) & is_certain[:, None]
        for rows in self.blocks(hopeful, _MOST_SCREENED >> max(self.k, 6)):
            reject[rows], is_certain[rows] = screen(
                score, z[rows], p[rows], self.alpha, self.thresholds
            )
        reject[~is_certain] = super().reject(t[~is_certain])
        return reject

    def adjusted(self, t: Floats, reject: Bools) -> Floats:
        p = self.p_values(t)
        levels = np.where(np.isnan(p), np.nan, 1.0)
        # A block's rows sway its last bits, so those that only the upper range serves go apart.
        hopeful = p <= self._highest
        only_upper = (p <= self.largest_alpha) & ~hopeful.any(axis=1, keepdims=True)
        for rows in chain(self.blocks(hopeful), self.blocks(only_upper)):
            levels[rows] = self._of_rows(rows)._levels(t[rows], p[rows].T).T
        levels[levels > max(self._highest, self.largest_alpha)] = 1.0
        # Rounding must not set a level against the decision at alpha.
        above = math.nextafter(self.alpha, 1)
        levels = np.where(reject, np.minimum(levels, self.alpha), np.maximum(levels, above))
        return self.beyond_table(p, levels, self._lowest)

    def _levels(self, t: Floats, p: Floats) -> Floats:
        """For a block of rows. The levels and `p` have a family to a column."""
        rule, terms = self._rule, self.terms(np.where(np.isnan(t), 0.0, t))

        def needs_upper(at_least: Floats) -> bool:
            is_open = (at_least > self._highest) & (p <= self.largest_alpha)
            return isinstance(self.surface, Continued) and bool(is_open.any())

        if not needs_upper(p):
            levels = rejection_levels(terms, p, rule.curves.alpha_reached)
            if not needs_upper(levels):
                return levels
        return rejection_levels(terms, p, rule.joined_curves.alpha_reached)

    def is_bound(self, t: Floats, adjusted: Floats) -> Bools:
        at_an_end: Bools = (adjusted <= self._lowest) | (adjusted == 1)
        return at_an_end & (adjusted > self.p_values(t))

    def _of_rows(self, rows: Ints) -> "BottomUp":
        return self


class BottomUpArms(BottomUp):
    """Every family has the same arms."""

    def __init__(self, surface: Surface, table_id: str, arms: Arms, alpha: float) -> None:
        coverage.check_arms(surface, arms.as_batch(), alpha)
        super().__init__(surface, table_id, arms, alpha)
        self.arms = arms

    def terms(self, t: Floats) -> Terms:
        return _terms_of_one(self, t.tobytes()) if len(t) == 1 else super().terms(t)

    @cached_property
    def _rule(self) -> _Rule:
        return _rule_for_arms(self.surface, self.arms, np.array(self.arms.loadings))


class BottomUpByFamily(BottomUp):
    """Each row has its own arms. Only a block of rows ever holds a score and curves."""

    null: ArmsByFamily

    def __init__(self, surface: Surface, table_id: str, arms: ArmsByFamily, alpha: float) -> None:
        coverage.check_arms(surface, arms, alpha)
        super().__init__(surface, table_id, arms, alpha)

    @cached_property
    def _rule(self) -> _Rule:
        return _rule_for_arms(self.surface, self.null, self.null.filled_loadings())

    def _of_rows(self, rows: Ints) -> "BottomUpByFamily":
        assert self.table_id is not None
        arms = self.null if len(self.null.loadings) == 1 else self.null.of_rows(rows)
        return BottomUpByFamily(self.surface, self.table_id, arms, self.alpha)


class BottomUpMatrix(BottomUp):
    """Every family has the same correlation matrix."""

    null: KnownCorrelation
    _block_cells = 2**15  # few of a block's terms are wanted at once

    def __init__(
        self, surface: Surface, table_id: str, null: KnownCorrelation, alpha: float
    ) -> None:
        coverage.check_matrix(surface, null, alpha)
        super().__init__(surface, table_id, null, alpha)
        self.assumption = "jointly normal estimates with the given correlation matrix"

    @property
    def _rule(self) -> _Rule:
        """Megabytes for ten tests, so that a result must not keep it."""
        return _rule_for_matrix(self.surface, self.null)

    @property
    def misfit(self) -> float:
        """The largest gap between a correlation and its one-factor fit."""
        fit = self._rule.fit
        return 0.0 if fit is None else float(fit.residuals[-1])


@lru_cache(maxsize=1)
def _terms_of_one(method: BottomUpArms, t: bytes) -> Terms:
    """Kept, since a family's adjusted p-values are usually wanted right after its decisions."""
    return BottomUp.terms(method, np.frombuffer(t)[None])


def _rule_for_arms(surface: Surface, arms: Arms | ArmsByFamily, loadings: Floats) -> _Rule:
    score = ControlScore(*_score_settings(surface), loadings)
    return _Rule(score, surface, arms.mean_correlations(), arms.df)


@lru_cache(maxsize=8)
def _rule_for_matrix(surface: Surface, null: KnownCorrelation) -> _Rule:
    if (exact := _loadings_as_arms(surface, null)) is not None:
        arms = Arms(tuple(np.abs(exact).tolist()), null.df, null.sides)
        return _rule_for_arms(surface, arms, exact)
    fit = fit_subsets(np.array(null.matrix), null.sides, surface.nodes["rho"][-1])
    score = SubsetScore(*_score_settings(surface), fit.loadings)
    return _Rule(score, surface, fit.correlations, null.df, fit)


def _loadings_as_arms(surface: Surface, null: KnownCorrelation) -> Floats | None:
    """If, but for their signs, the tests are correlated like arms that the table covers."""
    loadings = exact_loadings(np.array(null.matrix), null.sides)
    if loadings is None:
        return None
    arms = ArmsByFamily(np.abs(loadings)[None], null.df, null.sides)
    return loadings if coverage.covered_families(surface, arms, surface.alpha[0])[0] else None


def _score_settings(surface: Surface) -> tuple[SharedControl, float, float]:
    assert isinstance(surface.design.null, SharedControl)
    return surface.design.null, float(surface.theta[0]), surface.design.prior
