"""One fit's comparisons of arms with the control: what prevents them, and their estimates."""

import math
from functools import cached_property

import numpy as np

from butables.api.basis import Outcomes
from butables.api.models.design_rows import DesignRows
from butables.api.models.fits import LEAST_SQUARES, ModelFit
from butables.support.types import Bools, Floats, Ints

# With columns of length 1, a combination this short is taken to vanish.
_ALIASED, _ESTIMABLE = 1e-9, 1e-6
# A variance this small a share of the terms that sum to it is mostly rounding.
_CANCELLED = 1e-10
_EXACT_FIT = 1e-13
# A fit has converged if one more step would move its estimates by fewer standard errors than this.
_LAST_STEP = 0.03
_ILL_SCALED = 1e6  # the ratio of two columns' lengths at which statsmodels may drop one


class Comparison:
    """Arrays over groups hold the control first. `places` are theirs among the rows' levels."""

    def __init__(self, fitted: ModelFit, rows: DesignRows, places: list[int]) -> None:
        self.fitted, self.rows, self.count = fitted, rows, len(places)
        renumbering = np.full(len(rows.levels), -1)
        renumbering[places] = range(self.count)
        # Each row's group, or -1 if its group is not tested or it has no weight.
        self.member: Ints = np.where(fitted.weights > 0, renumbering[rows.codes], -1)
        self.contrasts = rows.matrix[places[1:]] - rows.matrix[places[0]]

    def totals(self, values: Floats, rows: Bools) -> Floats:
        """Each group's, in these rows."""
        member = np.where(rows, self.member, -1)
        return np.bincount(member + 1, values, self.count + 1)[1:].astype(float)

    def outcomes(self) -> Outcomes | None:
        """Those of the rows where the arms are compared; None where they would mislead."""
        fitted, rows = self.fitted, self.rows.is_shown
        sizes = self.totals(fitted.sizes, rows)
        if np.count_nonzero(sizes) < 2 or not sizes[0]:
            return None
        if fitted.name in ("MixedLM", "GEE") and np.bincount(fitted.clusterings[0][rows]).max() > 1:
            return None  # the rows may be visits, and would pass for subjects
        sizes[sizes == 0] = math.nan
        if fitted.family == "ordinal":
            return Outcomes(sizes[None])
        events = fitted.events.get("events")
        is_bounded = fitted.family in ("binomial", "survival")
        if events is not None and not is_bounded and (fitted.exposures != fitted.frequencies).any():
            return None  # counts over unequal exposures have no mean to compare
        if (
            events is not None
            and (is_bounded or fitted.is_binary)
            and np.allclose(events, events.round())
        ):
            return Outcomes(
                sizes[None], events=(self.totals(events.round(), rows) + 0 * sizes)[None]
            )
        means = self.totals(fitted.sizes * fitted.outcome, rows) / sizes
        squares = self.totals(fitted.sizes * (fitted.outcome - means[self.member]) ** 2, rows)
        sds = np.sqrt(squares / np.where(sizes > 1, sizes - 1, math.nan))
        return Outcomes(sizes[None], means[None], sds[None])

    def faults(self) -> dict[str, Bools]:
        """Why a group cannot be tested, and which groups that holds for."""
        fitted, where = self.fitted, f" {self.rows.where}".rstrip()
        is_absent = np.bincount(self.member + 1, minlength=self.count + 1)[1:] == 0
        faults = {"has no complete row in the fit": is_absent}
        cause = "a cell that it needs is empty, or " if where else ""
        hidden = f"cannot be compared with the control{where}: {cause}other terms are confounded"
        faults[f"{hidden} with it"] = np.append(False, ~self._is_estimable())
        needed = fitted.events
        if fitted.family == "ordinal":
            needed = {
                "outcome above the lowest category": 1.0 * (fitted.outcome > fitted.outcome.min()),
                "outcome below the highest category": 1.0 * (fitted.outcome < fitted.outcome.max()),
            }
        for noun, values in needed.items():
            if fitted.link != "identity" and (noun == "events" or fitted.link != "log"):
                words = f"has no {noun}{' in a cell that it needs' if where else ''}"
                faults[f"{words}, so the model has no finite estimate for it"] = self._lacks(values)
        if fitted.is_robust:
            words = f"has only one of the {fitted.entry.units}, so it has no robust standard error"
            faults[words] = np.isclose(self.units(self.rows.is_at.astype(float)), 1)
        return faults

    def _lacks(self, values: Floats) -> Bools:
        """Which groups have a cell in which all these values are 0."""
        lacks = np.zeros(self.count, bool)
        for cells in self.rows.cells:
            rows = (cells >= 0) & (self.member >= 0)
            pairs = cells[rows] * self.count + self.member[rows]
            keys, which = np.unique(pairs, return_inverse=True)
            lacks[keys[np.bincount(which, values[rows]) <= 0] % self.count] = True
        return lacks

    def units(self, shares: Floats) -> Floats:
        """How many independent units each group has, given each observation's share of its error.

        Units of unequal shares count for as many equal ones as are as precise (Kish's formula).
        """
        rows = self.member >= 0
        member, shares, repeats = self.member[rows], shares[rows], self.fitted.frequencies[rows]

        def count(groups: Ints, parts: Floats, repeats: Floats | float) -> Floats:
            first, second = (np.bincount(groups, repeats * parts**n, self.count) for n in (1, 2))
            return np.asarray(first**2 / np.where(second > 0, second, 1))

        counts = []
        for clusters in self.fitted.clusterings:
            keys, which = np.unique(clusters[rows] * self.count + member, return_inverse=True)
            parts = np.bincount(which, shares * repeats).astype(float)
            counts.append(count(keys % self.count, parts, 1))
        return np.asarray(np.min(counts or [count(member, shares, repeats)], axis=0))

    def shares(self, is_kept: Bools) -> Floats:
        """In proportion to each observation's part in the variance of its group's comparisons."""
        weights = self.fitted.precisions * self.fitted.trials
        if not self.rows.where:
            return weights
        # In an interaction, only some of a group's rows bear on the comparison.
        design, lengths, sizes, right = self._decomposed
        solved = right.T @ (right @ (self.contrasts[is_kept[1:]] / lengths).T / sizes[:, None] ** 2)
        return np.asarray(weights * ((design @ solved) ** 2).sum(axis=1))

    @cached_property
    def _decomposed(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The scaled design, its scales, and the singular values and vectors that count."""
        design, weights, strata = self.fitted.design, self.fitted.weights, self.fitted.strata
        lengths = np.sqrt(weights @ design**2)
        lengths[lengths == 0] = 1
        design = design / lengths
        if strata is not None:
            means = [np.bincount(strata, column) / np.bincount(strata) for column in design.T]
            design = design - np.transpose(means)[strata]
        triangle = np.linalg.qr(np.sqrt(weights)[:, None] * design, mode="r")
        _, sizes, right = np.linalg.svd(triangle, full_matrices=False)
        return design, lengths, sizes[sizes > _ALIASED], right[sizes > _ALIASED]

    def _is_estimable(self) -> Bools:
        _, lengths, _, right = self._decomposed
        scaled = self.contrasts / lengths
        hidden = np.linalg.norm(scaled - scaled @ right.T @ right, axis=1)
        return np.asarray(hidden <= _ESTIMABLE * np.linalg.norm(scaled, axis=1))

    def estimate(self, is_kept: Bools) -> tuple[Floats, Floats]:
        """The kept arms' differences from the control, and their covariance matrix."""
        fitted, contrasts = self.fitted, self.contrasts[is_kept[1:]]
        needs_residuals = fitted.is_robust or fitted.estimates_dispersion
        if fitted.df < 1 or (needs_residuals and fitted.fit.df_resid < 1):
            raise ValueError("the model has no degrees of freedom left to estimate its variance")
        columns = np.flatnonzero(contrasts.any(axis=0))
        contrasts = contrasts[:, columns]
        if self.redundant_column and any(cells.max() > 0 for cells in self.rows.cells):
            raise ValueError(
                f"other columns determine {self.redundant_column!r}, as when a cell is empty, and "
                "this kind of fit then has unreliable standard errors. Leave out the redundant "
                "term, or the rows of the level that has an empty cell, and fit the model again"
            )
        try:
            of_terms = np.asarray(fitted.fit.cov_params(), float)[np.ix_(columns, columns)]
        except ValueError:  # statsmodels could not invert the Hessian
            of_terms = np.full((len(columns), len(columns)), np.nan)
        estimates = contrasts @ fitted.params[columns]
        if not (np.isfinite(of_terms).all() and np.isfinite(estimates).all()):
            raise ValueError(self._why_no_errors())
        covariance = contrasts @ of_terms @ contrasts.T
        errors = np.sqrt(np.abs(np.diag(covariance)))
        is_of_means = fitted.traits.family == "gaussian/identity"
        is_exact = is_of_means and errors.min() <= _EXACT_FIT * np.abs(fitted.outcome).max()
        if self.redundant_column and not np.allclose(covariance, covariance.T, rtol=1e-9, atol=0):
            raise ValueError(self._why_no_errors())
        if not self._has_converged(columns, contrasts, errors):
            raise ValueError(self._why_not_converged())
        if is_exact:
            raise ValueError("the variance is zero: the model fits the values exactly")
        terms = np.abs(contrasts) @ np.sqrt(np.abs(np.diag(of_terms)))
        if not (np.diag(covariance) > _CANCELLED * terms**2).all():
            raise ValueError(self._why_no_errors())
        return estimates, fitted.covariance_factor * covariance

    @cached_property
    def redundant_column(self) -> str:
        """One that others determine, unless the fit survives a singular design."""
        fitted = self.fitted
        is_irls = getattr(fitted.fit, "method", "") == "IRLS" and not fitted.is_robust
        own = (self._decomposed[3] ** 2).sum(axis=0)  # 1 for a free column, and 0 for an empty one
        is_redundant = (own > _ESTIMABLE) & (own < 1 - _ESTIMABLE)
        if is_irls or fitted.name in LEAST_SQUARES or not is_redundant.any():
            return ""
        return str(fitted.model.exog_names[np.flatnonzero(is_redundant)[-1]])

    def _why_no_errors(self) -> str:
        if self.fitted.name == "PHReg" and self.fitted.is_robust:
            return (
                "the fit gives no clustered standard errors, as happens in statsmodels when a row "
                "is censored before the first event. Such rows carry no information, so leave "
                "them out"
            )
        return (
            "the fit gives no usable standard errors for the groups. Leave out any terms that "
            "others determine, any rows of weight 0, and any constraint on the groups, and fit it "
            "again"
        )

    def _has_converged(self, columns: Ints, contrasts: Floats, errors: Floats) -> bool:
        """A fit's record may be absent or wrong, so see how far another step would go."""
        fitted, fit, model = self.fitted, self.fitted.fit, self.fitted.model
        record = getattr(fit, "mle_retvals", None) or {}
        # OrderedModel's default optimiser often runs out of steps at the peak itself.
        if fitted.family != "ordinal" and not record.get("converged", getattr(fit, "converged", 1)):
            return False
        # Where the terms separate the outcomes, a GLM stops at huge estimates and claims success.
        if fitted.family == "binomial" and fitted.is_binary:
            with np.errstate(over="ignore"):
                if np.allclose(fit.predict(), fitted.outcome, atol=1e-6):
                    return False
        if fitted.name in ("GEE", "MixedLM"):  # both always keep a record
            return True
        if fitted.name in (*LEAST_SQUARES, "GLM"):
            return self._leaves_nothing_to_fit()
        hessian = model.hessian(fitted.params)
        units = np.sqrt(np.abs(np.diag(hessian)))
        if not (np.isfinite(hessian).all() and units.all()):
            return bool(record.get("converged"))
        inverse = np.linalg.pinv(hessian / units / units[:, None], 1e-13)
        step = inverse @ (model.score(fitted.params) / units) / units
        return bool((np.abs(contrasts @ step[columns]) <= _LAST_STEP * errors).all())

    def _leaves_nothing_to_fit(self) -> bool:
        """Whether the residuals are free of every column, even one that statsmodels dropped."""
        fitted, model = self.fitted, self.fitted.model
        design, _, sizes, right = self._decomposed
        basis = design @ (right.T / sizes)
        if fitted.name == "GLM":
            roots = np.sqrt(model.hessian_factor(fitted.params, scale=1.0, observed=False))
            roots *= np.sign(model.family.link.deriv(fitted.fit.mu))
            basis, repeats = roots[:, None] * basis, np.sqrt(fitted.frequencies)
            residuals, outcome = repeats * fitted.residuals, roots * (fitted.design @ fitted.params)
        else:
            basis, residuals, outcome = model.whiten(basis), fitted.residuals, model.wendog
        if not (np.isfinite(basis).all() and np.isfinite(residuals).all()):
            return True  # means at the edge of their range; the fit's record must serve
        left = np.linalg.norm(basis @ np.linalg.lstsq(basis, residuals, rcond=None)[0])
        spread = np.linalg.norm(residuals) / math.sqrt(max(fitted.fit.df_resid, 1))
        if fitted.traits.dispersion == "fixed":
            spread = max(spread, math.sqrt(fitted.fit.scale))
        return bool(left <= _LAST_STEP * spread + _ALIASED * np.linalg.norm(outcome))

    def _why_not_converged(self) -> str:
        lengths = self._decomposed[1]
        if self.fitted.name in LEAST_SQUARES or lengths.max() > _ILL_SCALED * lengths.min():
            return (
                "the model's columns differ so much in scale that statsmodels did not fit them "
                f"all. Centre and rescale {self.fitted.model.exog_names[lengths.argmax()]!r} and "
                "any like it, and fit the model again"
            )
        return (
            "the fit did not converge, so its estimates cannot be tested. Fit it with more "
            'iterations or another optimiser, such as method="bfgs", or simplify the model'
        )
