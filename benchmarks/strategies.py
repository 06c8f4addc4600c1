"""`gatekeep` on single hypotheses, beside figures that were stated for R's graphicalMCP."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

import butables

from .measuring import duration, header, race, row

# Three doses on two endpoints: Bretz, Maurer and Hommel (2011), Stat Med 30:1489-1501, Figure 2.
_WEIGHTS = [1 / 3, 1 / 3, 1 / 3, 0.0, 0.0, 0.0]
_TRANSITIONS = {
    0: {1: 1 / 2, 3: 1 / 2},
    1: {0: 1 / 3, 2: 1 / 3, 4: 1 / 3},
    2: {1: 1 / 2, 5: 1 / 2},
    3: {1: 1.0},
    4: {0: 1 / 2, 2: 1 / 2},
    5: {1: 1.0},
}


def _decide(p: dict[int, object]) -> object:
    return butables.gatekeep(p, weights=_WEIGHTS, transitions=_TRANSITIONS, alpha=0.025).n_rejected


def _power(draws: int) -> object:
    """The draws are timed too, as they are in graphicalMCP's power."""
    return _decide(dict(enumerate(ndtr(np.random.default_rng(0).normal(-2.8, 1, (6, draws))))))


def report() -> Iterator[str]:
    p: dict[int, object] = dict(enumerate([0.1, 0.008, 0.005, 0.15, 0.04, 0.006]))
    (one,), (many,) = race(lambda: _decide(p), rounds=500), race(lambda: _power(100_000), rounds=5)
    yield header("Work", "Ours", "graphicalMCP 0.2.8, as stated and not run here")
    yield row("six hypotheses, with adjusted p", duration(one), "2.5 ms")
    yield row("100,000 draws of them", duration(many), "1.7 s")
