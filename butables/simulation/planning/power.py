"""A design's power at any size, counted over one set of quasi-random studies."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from butables.api.results.result import Result
from butables.simulation.contenders import Contender
from butables.simulation.planning.design import (
    Design,
    arm_ratios,
    experiments,
    ranked_arms,
    reordered,
)
from butables.support.types import Bools, Floats, Ints

STUDIES = 2**15
_BLOCK = 2**12  # studies decided between two reports of progress
_SOBOL_BITS = 30
_ALONE = Contender("alone", {"method": "bonferroni"})  # for a cohort's own p-value


class Power(NamedTuple):
    """The chance of reaching each goal, and of rejecting each arm's null hypothesis.

    Attributes
    ----------
    each, any, all, average : float
        The power by each goal.
    arms : tuple of float
        Each arm's chance of rejection.
    works : tuple of bool
        Which arms' null hypotheses are false. For any other arm, a rejection is an error.
    """

    each: float
    any: float
    all: float
    average: float
    arms: tuple[float, ...]
    works: tuple[bool, ...]


GOALS = Power._fields[:4]


class Studies:
    """Each study keeps its errors at every size and effect, so that power changes smoothly.

    `on_decided` is told the number of studies in each block that has been decided.
    """

    def __init__(
        self, design: Design, count: int, on_decided: Callable[[int], object] | None = None
    ) -> None:
        self._design, self._on_decided = design, on_decided
        # Sobol's first coordinates are the most even, so the strongest arms get them. The
        # order in which the arms were given then makes no difference.
        self._order, k = ranked_arms(design), len(design.difference)
        self._errors = _normal_points(count, k + 2 if design.shared_control else 3 * k, design.seed)

    def rejections(self, design: Design, size: int, rows: Ints | slice = slice(None)) -> Bools:
        """The decisions in these studies, strongest arm first. `design` may scale their effects."""
        errors, ranked = self._errors[rows], reordered(design, self._order)
        reject = np.empty((len(errors), len(self._design.difference)), bool)
        for start in range(0, len(errors), _BLOCK):
            block = errors[start : start + _BLOCK]
            reject[start : start + _BLOCK] = analyse(ranked, size, block).reject
            if self._on_decided:
                self._on_decided(len(block))
        return reject

    def power(self, reject: Bools) -> Power:
        # Arms that are alike have one power. The least of their separate counts would be too low.
        kinds, works = np.c_[self._design.difference, arm_ratios(self._design)], self._design.works
        shares, found = reject.mean(axis=0), reject[:, np.array(works)[self._order]]
        arms = np.array([shares[(kinds[self._order] == own).all(axis=1)].mean() for own in kinds])
        return Power(
            each=float(arms[list(works)].min()),
            any=float(found.any(axis=1).mean()),
            all=float(found.all(axis=1).mean()),
            average=float(found.mean()),
            arms=tuple(arms.tolist()),
            works=works,
        )

    def power_at(self, size: int) -> Power:
        return self.power(self.rejections(self._design, size))


def analyse(design: Design, size: int, errors: Floats | None = None) -> Result:
    """The public function's result on the studies with these normal errors, or on an example."""
    parts = experiments(design, size)
    if errors is None:
        families = [part.example() for part in parts]
    else:
        own_errors = zip(parts, np.hsplit(errors, len(parts)), strict=True)
        families = [part.families_at(own) for part, own in own_errors]
    contender = Contender(design.method, {"method": design.method})
    if design.shared_control:
        return parts[0].decide(contender, families[0], design.alpha)
    cohorts = zip(parts, families, strict=True)
    p = [part.decide(_ALONE, own, design.alpha).p for part, own in cohorts]
    return contender.apply(np.hstack(p), design.alpha)


def _normal_points(count: int, dimensions: int, seed: int) -> Floats:
    """Sobol's points under a digital shift: SciPy's own scrambling differs between releases."""
    from scipy.stats import qmc

    cells = 2**_SOBOL_BITS
    points = (qmc.Sobol(dimensions, scramble=False).random(count) * cells).astype(np.int64)
    shift = np.random.default_rng(seed).integers(cells, size=dimensions)
    normal: Floats = ndtri(((points ^ shift) + 0.5) / cells)
    return normal
