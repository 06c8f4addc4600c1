"""The one value that every way in for signed statistics produces, and the caller's options."""

import math
from typing import NamedTuple

import numpy as np

from butables.api.basis import Basis, Outcomes
from butables.api.inputs.layout import Layout
from butables.api.inputs.numbers import NAN_POLICIES, Families
from butables.design.arms import ArmsByFamily
from butables.design.checks import check_choice, number_within, probability, true_or_false
from butables.design.nulls import KnownCorrelation, SignedNull
from butables.design.statistics import orient, read_sides, z_of_t
from butables.methods.registry import default_method, read_method
from butables.storage.table import TablePath
from butables.support.types import Bools, Floats


class Statistics(NamedTuple):
    """Signed statistics with their joint null. Arrays hold a family to a row, NaN at gaps."""

    t: Families
    null: SignedNull
    basis: Basis = Basis()
    estimates: Floats | None = None
    errors: Floats | None = None
    control: object = None  # its label
    margin: float = 0.0  # what the null hypotheses say that the estimates are estimates of
    # Where each statistic has its own variance estimate. `null` is then that of their z-scores.
    own_df: Floats | None = None
    outcomes: Outcomes | None = None
    # The small-sample warnings that a fitted model raised, which its certificate repeats.
    fit_warnings: tuple[str, ...] = ()

    @property
    def tested_families(self) -> Bools:
        return np.asarray(~np.isnan(self.t.rows).all(axis=1))

    @property
    def approximate_because(self) -> tuple[str, ...]:
        """Why `null` only approximates the analysis, if so. Each is worded to follow "because"."""
        reasons = {
            "its data are counts": self.basis.is_of_counts,
            "its tests are Wald tests": self.basis.test == "wald",
            "each test has its own degrees of freedom": self.own_df is not None,
            "its correlations are estimated": self.basis.is_estimated,
        }
        return tuple(reason for reason, applies in reasons.items() if applies)

    def oriented(self, alternative: str) -> Families:
        """The statistics as methods take them: on the null's scale, and small if significant."""
        t = self.t.rows if self.own_df is None else z_of_t(self.t.rows, self.own_df)
        return self.t._replace(rows=orient(t, alternative))

    def correlation(self) -> Floats:
        """A matrix, or one for each family if their designs differ."""
        if isinstance(self.null, KnownCorrelation):
            return np.array(self.null.matrix)
        loadings = np.array(self.null.loadings)
        if self.estimates is not None:  # an arm without data has no size
            loadings = np.where(np.isnan(self.t.rows), np.nan, loadings)
            loadings = loadings.reshape(*self.t.layout.batch_shape, loadings.shape[1])
        products = loadings[..., None] * loadings[..., None, :]
        return np.where(np.eye(loadings.shape[-1], dtype=bool), 1.0, products)

    def of_family(self, row: int) -> "Statistics":
        def cut(values: Floats | None) -> Floats | None:
            return None if values is None else values[row : row + 1].copy()

        return self._replace(
            t=self.t.of_family(row),
            null=self.null.of_family(row) if isinstance(self.null, ArmsByFamily) else self.null,
            estimates=cut(self.estimates),
            errors=cut(self.errors),
            own_df=cut(self.own_df),
            outcomes=self.outcomes and self.outcomes.of_family(row),
        )


class Request(NamedTuple):
    """The options that every way in shares, checked."""

    method: str
    alpha: float
    alternative: str
    nan_policy: str
    tables: TablePath | None
    margin: float
    equal_var: bool

    @property
    def sides(self) -> int:
        return read_sides(self.alternative)


def read_request(
    given: str,
    method: str | None,
    alpha: float,
    alternative: str,
    nan_policy: str,
    tables: TablePath | None,
    margin: float = 0.0,
    equal_var: bool = True,
    *,
    is_model: bool = False,
    is_counts: bool = False,
) -> Request:
    """`given` is the registry's name for the input. The keywords bear on the default method."""
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    equal_var = true_or_false("equal_var", equal_var)
    margin = number_within("margin", margin, -math.inf, math.inf, ends=False)
    if method is None:
        method = default_method(
            given, is_model=is_model, equal_var=equal_var, is_counts=is_counts, margin=margin
        )
    name, alpha = read_method(method, given), probability("alpha", alpha)
    read_sides(alternative)
    return Request(name, alpha, alternative, nan_policy, tables, margin, equal_var)


def with_gaps(t: Floats, layout: Layout, nan_policy: str) -> Families:
    """Statistics that were computed, and so are NaN wherever something could not be tested."""
    gaps = np.isnan(t)
    is_counted = gaps.any() or (nan_policy == "omit" and layout.batch_shape)
    return Families(t, layout, t.shape[1] - gaps.sum(axis=1) if is_counted else None)
