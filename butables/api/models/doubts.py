"""Looking for each risk that the table of verified fits lists for a fit."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from butables.api.control.groups import Groups
from butables.api.models.comparison import Comparison
from butables.api.models.contrasts import doubt_residuals
from butables.api.models.fits import ModelFit
from butables.api.small_samples import doubt_few_units, doubt_rare_events, doubt_z_tests
from butables.api.statistics import Request, Statistics
from butables.support.messages import named
from butables.support.types import Bools, Ints

# Outcomes are overdispersed beyond this ratio, if chance alone scatters them so widely this rarely.
_OVERDISPERSED, _BY_CHANCE = 1.05, 0.005
# Efron's and Breslow's log likelihoods differ, per event, by about the errors' relative shortfall.
_TIED = 0.005
_QUASI = 'GLM with scale="X2" and use_t=True'


class Doubts(NamedTuple):
    comparison: Comparison
    groups: Groups
    is_kept: Bools
    df: float  # of one fit's tests, before any pooling
    statistics: Statistics
    request: Request

    @property
    def fitted(self) -> ModelFit:
        return self.comparison.fitted

    def warn(self) -> None:
        checks = {
            "variances": self._variances,
            "dispersion": self._dispersion,
            "z tests": self._z_tests,
            "few units": self._few_units,
            "few events": self._few_events,
            "ties": self._ties,
        }
        for risk in self.fitted.entry.risks:
            checks[risk]()
        if name := self.comparison.redundant_column:
            self._say(
                "redundant columns",
                f"other columns determine {name!r}, and this kind of fit is then unverified: its "
                "standard errors can be wrong. Leave out the redundant term, and fit it again",
            )
        traits = self.fitted.traits
        pairs = zip(traits._fields, traits, self.fitted.entry.matches(traits), strict=True)
        if strange := [f"{field} {word!r}" for field, word, is_known in pairs if not is_known]:
            self._say(
                "unverified fit",
                f"this kind of fit is unverified ({traits.model} with {', '.join(strange)}). Its "
                "standard errors are taken on trust, and the error rate may exceed alpha",
            )

    def _say(self, kind: str, message: str) -> None:
        self.groups.warn(np.array([True]), kind, lambda _: message)

    def _variances(self) -> None:
        fitted, member = self.fitted, self.comparison.member
        if not fitted.is_linear or fitted.name == "GLS" or fitted.fit.df_resid < 1:
            return
        rows, remedy = member >= 0, 'fit least squares with cov_type="HC3"'
        repeats = fitted.frequencies[rows]
        df = fitted.fit.df_resid * repeats.sum() / fitted.frequencies.sum()
        residuals, freedom = fitted.residuals[rows], np.ones(len(repeats))
        doubt_residuals(self.groups, residuals, member[rows], freedom, df, remedy, repeats)

    def _dispersion(self) -> None:
        fitted, df = self.fitted, self.fitted.fit.df_resid
        if fitted.has_frequencies_for_totals:  # each row is then one observation
            df -= fitted.frequencies.sum() - np.count_nonzero(fitted.frequencies)
        if fitted.traits.dispersion != "fixed" or df < 1:
            return
        if fitted.is_binary and fitted.events and (fitted.precisions == 1).all():
            return
        ratio = fitted.frequencies @ fitted.residuals**2 / df / float(fitted.fit.scale)
        if fitted.family == "negativebinomial":  # its long tail scatters the ratio more widely
            df /= 1 + 3 * getattr(getattr(fitted.model, "family", None), "alpha", 1.0)
        if ratio > _OVERDISPERSED and chdtrc(df, ratio * df) < _BY_CHANCE:
            remedy = f"Fit a {_QUASI}"
            if fitted.has_frequencies_for_totals:
                remedy += ", and var_weights in place of freq_weights"
            elif fitted.name == "GEE":
                remedy = 'Fit it with cov_type="bias_reduced"'
            elif fitted.is_linear:
                remedy = "Let the model estimate its scale"
            self._say(
                "overdispersion",
                f"the {'counts' if fitted.events else 'outcomes'} vary {ratio:.3g} times as much "
                f"as the model allows, so the error rate may be well above alpha. {remedy}",
            )

    def _z_tests(self) -> None:
        fitted = self.fitted
        if fitted.entry.units == "modelled clusters":
            own = min(_df_among_clusters(self.comparison))
        elif fitted.estimates_dispersion:
            own = fitted.fit.df_resid
        else:
            return
        own = max(own, 1)
        given = ", and give " + named("df", round(own))
        refit = ""  # t tests alone do not mend a variance whose estimate is biased
        if fitted.traits.errors == "ML":
            refit = "Fit the model with reml=True" + given
        elif fitted.name == "GEE":
            refit = 'Fit the model with cov_type="bias_reduced"' + given
        elif fitted.name == "NegativeBinomial":
            refit = f"Fit a Poisson {_QUASI}"
        doubt_z_tests(self.statistics, self.request, own, self.df, refit)

    def _few_units(self) -> None:
        comparison, fitted = self.comparison, self.fitted
        fewest = comparison.units(comparison.shares(self.is_kept))[self.is_kept].min()
        clusters = min((int(way.max()) + 1 for way in fitted.clusterings), default=0)
        doubt_few_units(self.statistics, self.request, fewest, fitted.cov_type, clusters, self.df)

    def _few_events(self) -> None:
        fitted, rows, events = self.fitted, self.comparison.rows, self.fitted.events
        if fitted.family == "ordinal":  # judged as the binary outcome of its most even split
            cuts = np.unique(fitted.outcome)[:-1]
            cut = min(cuts, key=lambda cut: abs((fitted.outcome[rows.is_at] > cut).mean() - 0.5))
            events = {"events": 1.0 * (fitted.outcome > cut)}
            events["non-events"] = 1 - events["events"]
        if not events:
            return
        # The whole model needs events, and so does each cell in which the groups are compared.
        baselines = 0 if fitted.strata is None else 1
        parts = [(np.ones(len(fitted.design), bool), fitted.design.shape[1] + baselines, "")]
        for cells in (cells for cells in rows.cells if cells.any()):
            for cell in np.unique(cells[cells >= 0]):
                is_at = np.array_equal(cells == cell, rows.is_at)
                where = f" {rows.where}" if is_at else " in one cell of its interaction"
                parts.append((cells == cell, int(self.is_kept.sum()), where))
        part, coefficients, where = min(
            parts, key=lambda each: min(e[each[0]].sum() for e in events.values()) / each[1]
        )
        counts = [each[part].sum() for each in events.values()] + [math.inf]
        shares = self.comparison.totals(fitted.exposures, part) / fitted.exposures[part].sum()
        doubt_rare_events(
            self.statistics,
            self.request,
            (counts[0], counts[1]),
            np.where(shares > 0, shares, math.nan)[self.is_kept],
            coefficients,
            fitted.family == "survival",
            counts[0] / part.sum(),
            where,
        )

    def _ties(self) -> None:
        model, params = self.fitted.model, self.fitted.params
        if model.ties != "efron":
            return
        gap = model.efron_loglike(params) - model.breslow_loglike(params)
        if gap > _TIED * self.fitted.events["events"].sum():
            self._say(
                "tied times",
                "many event times are tied, and statsmodels' robust standard errors are then too "
                "small under Efron's method for ties, so the error rate may be well above alpha. "
                'Fit the model with ties="breslow"',
            )


def _df_among_clusters(comparison: Comparison) -> Iterator[float]:
    """Roughly those of an analysis of variance, at each level where the groups may be compared."""
    fitted, rows = comparison.fitted, comparison.member >= 0
    member, (clusters,) = comparison.member[rows], fitted.clusterings
    count, seen = len(np.unique(member)), len(np.unique(clusters[rows]))

    def has_one_group(units: Ints) -> bool:
        """Whether most units do. A few that cross over add little."""
        cells = np.unique(units[rows] * comparison.count + member)
        return len(cells) < 1.5 * len(np.unique(units[rows]))

    is_between = has_one_group(clusters)
    yield float(fitted.fit.df_resid - (0 if is_between else clusters.max()))
    if is_between:
        yield float(clusters.max() + 1 - count)
    if fitted.name != "MixedLM":
        return
    model = fitted.model
    if model.k_re and np.ptp(model.exog_re, axis=0).any() and not is_between and seen > 1:
        yield seen - 1.0  # a random slope may be that of the groups
    for matrices in model.exog_vc.mats:
        units, effects = _units_of_component(model, matrices)
        if units is None:  # slopes, which may be those of the groups
            yield effects - 1.0
        elif has_one_group(units):
            yield float(effects - count - (0 if is_between else seen - 1))


def _units_of_component(model: Any, matrices: list[Any]) -> tuple[Ints | None, int]:
    """Each row's unit, if a variance component is an intercept for each; and how many it has."""
    units, effects, is_intercept = np.zeros(len(model.endog), int), 0, True
    for label, matrix in zip(model.group_labels, matrices, strict=True):
        matrix = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
        matrix = matrix[:, matrix.any(axis=0)]
        is_intercept &= bool(np.isin(matrix, (0, 1)).all() and (matrix.sum(axis=1) == 1).all())
        if is_intercept:
            units[model.row_indices[label]] = effects + matrix.argmax(axis=1)
        effects += matrix.shape[1]
    return units if is_intercept else None, effects
