"""Dunnett's distribution: the largest statistic among null arms that share a control."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtr

from butables.design.arms import Arms, ArmsByFamily
from butables.rules.maximum.largest import Largest, Ratios, TooLargeError, groups, slices
from butables.rules.maximum.many_designs import critical_values
from butables.rules.maximum.quadrature import (
    FARTHEST_Z,
    control_nodes,
    numerators,
    own_tail,
    tail_given_control,
)
from butables.support.messages import named
from butables.support.types import Bools, Floats, Ints

# The number of nodes grows without bound as a loading nears 1.
LARGEST_RHO = 0.999999
MOST_SIZES = 20_000

# The most normal tails that a family's adjusted p-values may take: about a minute's work.
_MOST_WORK = 1e9
_ALWAYS_QUICK = 12  # so few sizes never come to that
# An integral's temporaries hold about this many numbers, and those of one set at most so many.
_BLOCK_VALUES, _LARGEST_TABLE = 1 << 16, 1 << 20
# From this many statistics on, or this many times the loadings, ratios are interpolated.
_MANY_STATISTICS, _MANY_TERMS = 400, 8000
# From this many designs of one kind on, their critical values are found together.
_MANY_DESIGNS = 24
_FARTHEST_KNOT, _USUAL_KNOTS = 200.0, 150
# The spacing of knots in arcsinh(statistic) and arctanh(loading), and how many a value leans on.
_STATISTIC_STEP, _LOADING_STEP, _STENCIL = 0.02, 0.04, 6


def check_loadings(loadings: Floats) -> None:
    """Refuse what the quadrature cannot do in reasonable time. There is a row for each family."""
    if (loadings > math.sqrt(LARGEST_RHO)).any():
        raise TooLargeError("an arm over a million times the control is beyond Dunnett's tests")
    if loadings.shape[1] > MOST_SIZES:
        sizes = 1 + np.count_nonzero(np.diff(np.sort(loadings)), axis=1).max(initial=0)
        if sizes > MOST_SIZES:
            raise TooLargeError(
                f"Dunnett's tests take arms of up to {MOST_SIZES:,} different sizes, and these "
                f"have {sizes:,}. " + named("method", "holm") + " takes any number"
            )


class LargestArm(Largest):
    """For one design. An arm's code says how much it counts for at each of a few loadings."""

    def __init__(self, arms: Arms) -> None:
        self._loadings, codes = _coded(np.array(arms.loadings))
        self._ascending = np.argsort(arms.loadings)
        super().__init__(codes, arms.df, arms.sides)
        self._last_knots: tuple[bytes, dict[int, Floats]] = b"", {}
        if len(self._loadings) > _ALWAYS_QUICK:
            self._check_work(len(set(arms.loadings)))

    def _check_work(self, sizes: int) -> None:
        scales = numerators(np.ones(1), self.df, self.k)[0]
        errors = control_nodes(6, self._loadings[-1], self.k, self.sides)[0]
        per_node = min(sizes, _USUAL_KNOTS) * len(self._loadings) + 2 * sizes
        if scales.size * errors.size * per_node > _MOST_WORK:
            raise TooLargeError(
                f"Dunnett's tests would take too long for arms of {sizes:,} different sizes, of "
                "which some are so much larger than the control. "
                + named("method", "holm")
                + " takes any sizes"
            )

    def _critical_range(self, size: int, alpha: float) -> tuple[float, float]:
        # Larger loadings give a smaller critical value.
        extremes = self.codes[np.stack([self._ascending[-size:], self._ascending[:size]])]
        low, high = self.critical(extremes.sum(axis=1), alpha).tolist()
        return low, high

    def _ratios(self, sets: Floats, count: int) -> Ratios:
        counts = sets[:, 1:]

        def integrated(x: Floats, which: Ints) -> Floats:
            return _ratio(x, self._loadings[None], counts[which], self.df, self.sides, self.k)

        if count < _MANY_STATISTICS and count * len(self._loadings) < _MANY_TERMS:
            return integrated
        # The blocks of a batch mostly ask about the same sets.
        key, at_knots = self._last_knots
        if key != sets.tobytes():
            key, at_knots = self._last_knots = sets.tobytes(), {}

        def log_ratios(knot: int, wanted: Bools) -> Floats:
            known = at_knots.setdefault(knot, np.full(len(sets), np.nan))
            if (new := (wanted & np.isnan(known)).nonzero()[0]).size:
                known[new] = np.log(integrated(np.sinh([knot * _STATISTIC_STEP]), new))
            return known

        def interpolated(x: Floats, which: Ints) -> Floats:
            ratio, far = np.empty(len(x)), np.abs(x) > _FARTHEST_KNOT
            if far.any():
                ratio[far] = integrated(x[far], which[far])
            rows = np.flatnonzero(~far)
            if not rows.size:
                return ratio
            lowest = 0 if self.sides == 2 else -math.inf
            firsts, weights = _stencils(np.arcsinh(x[rows]) / _STATISTIC_STEP, lowest)
            # A table of logs by knot and set, filled only where a statistic reads it.
            start = int(firsts.min())
            cells = (firsts - start) * len(sets) + which[rows]
            is_read = np.zeros((firsts.max() - start + _STENCIL, len(sets)), bool)
            for step in range(_STENCIL):
                is_read[step:].ravel()[cells] = True
            logs = np.empty(is_read.shape)
            for knot in np.flatnonzero(is_read.any(axis=1)).tolist():
                logs[knot] = log_ratios(start + knot, is_read[knot])
            terms = (weights[:, step] * logs[step:].take(cells) for step in range(_STENCIL))
            ratio[rows] = np.exp(sum(terms))
            return ratio

        return interpolated


class LargestArmByFamily(Largest):
    """For a design to each family. A set marks its members, and ends with its family's row."""

    def __init__(self, arms: ArmsByFamily) -> None:
        self._arms = arms
        super().__init__(np.eye(arms.loadings.shape[1]), math.nan, arms.sides)

    def in_families(self, sets: Floats, families: Ints) -> Floats:
        return np.column_stack([sets, families])

    def settled(self, x: Floats, sizes: Ints, alpha: float) -> tuple[Bools, Bools]:
        own = own_tail(x, self._arms.df, self.sides)
        passed = own * sizes <= alpha
        return passed, ~passed & (own <= alpha)

    def _df_of(self, sets: Floats) -> float | Floats:
        df = self._arms.df
        return df[sets[:, -1].astype(np.intp), 0] if isinstance(df, np.ndarray) else df

    def critical(self, sets: Floats, alpha: float) -> Floats:
        critical, (members, loadings, df, kinds) = np.full(len(sets), np.nan), self._read(sets)
        for rows in groups(kinds):
            size = int(sets[rows[0], 0]) if len(rows) >= _MANY_DESIGNS else 0
            if size > 1:
                own = loadings[rows][members[rows]].reshape(len(rows), size)
                ratios_at = _normal_ratios(own, self.sides)
                critical[rows] = critical_values(ratios_at, df[rows], size, self.sides, alpha)
        if (left := np.isnan(critical)).any():
            critical[left] = super().critical(sets[left], alpha)
        return critical

    def _read(self, sets: Floats) -> tuple[Bools, Floats, Floats, Ints]:
        """Each set's members, loadings and df, and a number for the nodes that it needs."""
        members, sizes = sets[:, 1:-1] > 0, sets[:, 0].astype(np.intp)
        loadings = np.where(members, self._arms.loadings[sets[:, -1].astype(np.intp)], 0)
        df = np.broadcast_to(self._df_of(sets), len(sets))
        # Sets that need about the same nodes share them, so one awkward family slows no other.
        needs = [np.log2(1 - loadings.max(axis=1) ** 2) * -1.5, np.log2(np.minimum(df, 2**20))]
        kinds = (sizes * 64 + needs[0].astype(np.intp)) * 64 + needs[1].astype(np.intp)
        return members, loadings, df, kinds

    def _ratios(self, sets: Floats, count: int) -> Ratios:
        members, loadings, df, kinds = self._read(sets)

        def integrated(x: Floats, which: Ints) -> Floats:
            ratio = np.empty(len(x))
            for rows in groups(kinds[which]):
                alike = which[rows]
                own = loadings[alike][members[alike]].reshape(len(rows), -1)
                ratio[rows] = _ratio(
                    x[rows], own, np.ones(own.shape), df[alike], self.sides, self.k
                )
            return ratio

        return integrated


def _normal_ratios(loadings: Floats, sides: int) -> Callable[[float], Floats]:
    """The function from one z to the ratio of each row's arms, for a known variance."""
    knots, codes = _coded(loadings.ravel())
    counts, k = codes.reshape(*loadings.shape, -1).sum(axis=1), loadings.shape[1]
    return lambda z: _ratio(np.array([z]), knots[None], counts, math.inf, sides, k)


def _ratio(
    x: Floats, loadings: Floats, counts: Floats, df: float | Floats, sides: int, k: int
) -> Floats:
    """A set's tail over one arm's, in which most of the rule's error cancels.

    `counts` has a row for each set, and a column for each loading. `x` and `loadings` have as many
    rows, or one for all.
    """
    z, weights = numerators(x, df, k)
    z = np.minimum(z, FARTHEST_Z)
    weights = weights / (sides * ndtr(-z))
    errors, density = control_nodes(z.max(initial=0), loadings.max(), k, sides)
    ratio, per_error = np.zeros(len(counts)), z.shape[1] * counts.shape[1]
    for nodes in slices(len(errors), _LARGEST_TABLE // per_error):
        for rows, logs in _log_all_within(z, loadings, counts, errors[nodes], sides):
            # Interpolated loadings have some negative counts, which could lift a log above 0.
            by_scale = -np.expm1(np.minimum(logs, 0)) @ density[nodes]
            ratio[rows] += (by_scale * (weights if len(x) == 1 else weights[rows])).sum(axis=1)
    return ratio


def _log_all_within(
    z: Floats, loadings: Floats, counts: Floats, errors: Floats, sides: int
) -> Iterator[tuple[slice, Floats]]:
    """A few sets at a time, by scale and error: the log of the chance that no arm exceeds `z`."""

    def of_each(z: Floats, loadings: Floats) -> Floats:
        each = tail_given_control(z[:, None, :, None], loadings[..., None, None], errors, sides)
        logs: Floats = np.log1p(-np.minimum(each, 1 - 2.0**-53))
        return logs.reshape(*each.shape[:2], -1)

    shape, nodes = (-1, z.shape[1], len(errors)), z.shape[1] * len(errors)
    if len(z) == 1:
        shared = of_each(z, loadings)[0]
        for rows in slices(len(counts), _BLOCK_VALUES // nodes):
            yield rows, (counts[rows] @ shared).reshape(shape)
    else:
        for rows in slices(len(counts), _BLOCK_VALUES // (nodes * counts.shape[1])):
            each = of_each(z[rows], loadings if len(loadings) == 1 else loadings[rows])
            yield rows, np.einsum("nl,nle->ne", counts[rows], each).reshape(shape)


def _coded(loadings: Floats) -> tuple[Floats, Floats]:
    """A few loadings and each arm's count at them: the arms' own, or knots if those are fewer."""
    distinct, kinds = np.unique(loadings, return_inverse=True)
    if len(distinct) > 4 * _STENCIL:
        firsts, weights = _stencils(np.arctanh(loadings) / _LOADING_STEP, 0)
        knots, columns = np.unique(firsts[:, None] + np.arange(_STENCIL), return_inverse=True)
        if len(knots) < len(distinct):
            codes = np.zeros((len(loadings), len(knots)))
            np.put_along_axis(codes, columns.reshape(weights.shape), weights, axis=1)
            return np.tanh(knots * _LOADING_STEP), codes
    return distinct, np.eye(len(distinct))[kinds]


def _stencils(positions: Floats, lowest: float) -> tuple[Ints, Floats]:
    """The first of the whole numbers around each position, and their weights in Lagrange's rule."""
    firsts = np.maximum(np.floor(positions) - _STENCIL // 2 + 1, lowest)
    offsets = positions - firsts - np.arange(_STENCIL)[:, None]
    weights = np.empty(offsets.shape)
    for knot, weight in enumerate(weights):
        others = [other for other in range(_STENCIL) if other != knot]
        weight.fill(1 / math.prod(knot - other for other in others))
        for other in others:
            weight *= offsets[other]
    return firsts.astype(np.intp), weights.T
