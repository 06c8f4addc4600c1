"""Where the shipped surface is measured on correlation matrices, and the search for summits."""

import math
from typing import NamedTuple

import numpy as np

from butables.storage.misfit_margin import MisfitMargin
from butables.storage.surface import Surface
from butables.support.types import Floats, Rng

from ..audit.climb import climb
from ..run.runner import Run
from ..sizes.points import Scramble
from .box import is_upper, matrix_test_at, sides_of, spread_points
from .matrices import KNOWN_SUMMITS, UPPER_SUMMITS, from_correlations, in_range, random_matrix
from .probes import Sizes, measure
from .sizes import MatrixTest

# Probes take these numbers of tests in turn. The fewest are the cheapest, and come closest.
_TESTS = (3, 4, 6, 3, 10, 5, 2, 4, 8, 3, 5, 4, 7, 3, 9, 6)
_HARMED_SHARE, _MOST_HARM = 0.3, 3.0
_PROBES_TO_A_CLIMB = 12
_CLIMB_ROUNDS, _CLIMB_DIRECTIONS = 5, 6
# Divided by 2 to the number of tests, since a sample's cost grows about so.
_CLIMB_WORK, _FEWEST_CLIMB_SAMPLES, _MOST_CLIMB_SAMPLES = 2**18, 2**10, 2**13
_POINT_STRIDE, _ENTRY_STRIDE, _HARM_STRIDE = 0.12, 0.08, 0.3


class MatrixProbe(NamedTuple):
    """The whole set of some tests, at a share of the way along alpha and along 1/df."""

    point: tuple[float, ...]
    matrix: Floats
    harm: Floats  # see `MatrixTest`
    margin: MisfitMargin

    @property
    def whole(self) -> int:
        return len(self.matrix)

    def test(self, surface: Surface) -> MatrixTest:
        return matrix_test_at(surface, np.array(self.point), self.matrix, self.harm, self.margin)


def survey_matrices(
    surface: Surface, margin: MisfitMargin, scramble: Scramble, count: int, run: Run
) -> Sizes:
    """Measure the known summits and `count` random probes, then climb from the highest of each.

    A subset of a matrix in range is itself in range, and its test does not depend on the rest.
    So whole sets of every size stand for all subsets.
    """
    known, drawn = known_summits(surface, margin), _drawn(surface, margin, scramble.child(0), count)
    at_known = measure(surface, known, scramble.child(1, 0), 1.0, run)
    at_drawn = measure(surface, drawn, scramble.child(1, 1), 1.0, run)
    climbs = math.ceil(count / _PROBES_TO_A_CLIMB)
    starts = _highest(known, at_known, climbs) + _highest(drawn, at_drawn, climbs)
    tasks = [(surface, start, scramble.child(2, i)) for i, start in enumerate(starts)]
    found = run(f"{surface.design.name} search of matrices", _summit, tasks)
    summits = [_unpacked(row, start) for row, start in zip(found, starts, strict=True)]
    return at_known.joined(at_drawn).joined(measure(surface, summits, scramble.child(3), 1.0, run))


def known_summits(surface: Surface, margin: MisfitMargin) -> list[MatrixProbe]:
    probes, sides = [], sides_of(surface)
    summits = KNOWN_SUMMITS[sides] + (UPPER_SUMMITS[sides] if is_upper(surface) else [])
    for correlations, alpha, inverse_df in summits:
        matrix = from_correlations(correlations, surface.nodes["rho"][-1])
        probes.append(MatrixProbe((alpha, inverse_df), matrix, np.zeros(len(matrix)), margin))
    return probes


def _drawn(
    surface: Surface, margin: MisfitMargin, scramble: Scramble, count: int
) -> list[MatrixProbe]:
    probes, rng, rho_max = [], scramble.rng(), surface.nodes["rho"][-1]
    for index, point in enumerate(spread_points(scramble.child(0), count, 2).tolist()):
        k = _TESTS[index % len(_TESTS)]
        harm = np.zeros(k)
        if sides_of(surface) == 1 and rng.random() < _HARMED_SHARE:
            # Beside great harm a lone true null is rejected at alpha itself, which no estimate
            # can tell from an excess. So two tests are always spared.
            harm[2:] = _MOST_HARM * rng.random(k - 2) ** 2
        probes.append(MatrixProbe(tuple(point), random_matrix(rng, k, rho_max), harm, margin))
    return probes


def _highest(probes: list[MatrixProbe], sizes: Sizes, count: int) -> list[MatrixProbe]:
    """Where to climb from: the highest probe of each number of tests, then the second highest."""
    ranked = [probes[index] for index in np.argsort(sizes.error - sizes.size, kind="stable")]
    places = [sum(p.whole == probe.whole for p in ranked[:i]) for i, probe in enumerate(ranked)]
    return [ranked[index] for index in np.argsort(places, kind="stable")[:count]]


def _summit(surface: Surface, start: MatrixProbe, scramble: Scramble) -> Floats:
    """Climb over alpha, df, the entries and any harm; the probe reached, as `_unpacked` reads."""
    directions, rho_max = _directions(start.matrix, scramble.rng()), surface.nodes["rho"][-1]
    samples = min(max(_CLIMB_WORK >> start.whole, _FEWEST_CLIMB_SAMPLES), _MOST_CLIMB_SAMPLES)
    # The start, stride and two ends of each coordinate.
    axes = [(share, _POINT_STRIDE, 0, 1) for share in start.point]
    axes += [(0, _ENTRY_STRIDE, -1, 1)] * len(directions)
    if start.harm.any():
        axes.append((1, _HARM_STRIDE, 0, _MOST_HARM / start.harm.max()))
    origin, strides, low, high = np.array(axes, float).T

    def probe_at(x: Floats) -> MatrixProbe:
        entries = start.matrix + np.tensordot(x[2 : 2 + len(directions)], directions, 1)
        point = tuple(x[:2].tolist())
        return MatrixProbe(point, in_range(entries, rho_max), start.harm * x[-1], start.margin)

    def heights(points: Floats) -> Floats:
        return np.array([probe_at(x).test(surface).whole(scramble, samples)[0] for x in points])

    top = probe_at(climb(heights, origin[None], strides, (low, high), _CLIMB_ROUNDS)[0])
    return np.concatenate([top.point, top.harm, top.matrix.ravel()])


def _unpacked(row: Floats, start: MatrixProbe) -> MatrixProbe:
    point, harm, entries = np.split(row, [2, 2 + start.whole])
    return MatrixProbe(tuple(point.tolist()), entries.reshape(len(harm), -1), harm, start.margin)


def _directions(matrix: Floats, rng: Rng) -> Floats:
    """Changes to the entries above the diagonal: of each alone, or of many if they are many."""
    k = len(matrix)
    rows, columns = np.triu_indices(k, 1)
    if len(rows) <= _CLIMB_DIRECTIONS:
        alone = np.zeros((len(rows), k, k))
        alone[np.arange(len(rows)), rows, columns] = 1
        return alone
    # Along the matrix itself, all entries alike, and at random among some of the tests.
    among = rng.random((_CLIMB_DIRECTIONS - 2, k)) < rng.uniform(0.4, 1, (_CLIMB_DIRECTIONS - 2, 1))
    at_random = rng.uniform(-1, 1, (len(among), k, k)) * among[:, None] * among[:, :, None]
    return np.concatenate([[2 * matrix, np.ones((k, k))], at_random])
