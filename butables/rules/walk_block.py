"""The walk over many families at once: one array operation a step, a family to a column."""

import numpy as np

from butables.model import Alternative, Floats, Ints
from butables.rules import walk

# Beyond these sizes it is quicker to take the families one by one.
_LONGEST_FAMILY = 500
_STEPS_PER_FAMILY = 20


class Block:
    """Families with their steps worked out, ready to be walked at any alpha."""

    def __init__(self, sorted_p: Floats, alternative: Alternative, weight: float) -> None:
        self._weight = weight
        self._steps = walk.steps_of(np.ascontiguousarray(sorted_p.T[::-1]), alternative, weight)

    def count_rejections(self, families: Ints, alphas: Floats, thresholds: Floats) -> Ints:
        """The count of each listed family, at its own alpha and with its own row of thresholds."""
        steps, weight = self._steps, self._weight
        if _one_by_one(len(families), len(steps.p)):
            counts = [
                walk.count_rejections(walk.Steps(*(v[:, i] for v in steps)), alpha, row, weight)
                for i, alpha, row in zip(families, alphas, thresholds, strict=True)
            ]
            return np.array(counts, dtype=np.intp)
        chosen = walk.Steps(*(values.take(families, axis=1) for values in steps))
        return _walk_columns(chosen, alphas, thresholds.T, weight)


def count_rejections(
    sorted_p: Floats, alpha: float, thresholds: Floats, alternative: Alternative, weight: float
) -> Ints:
    """How many of its smallest p-values each family, one to a row, rejects."""
    counts = np.zeros(len(sorted_p), dtype=np.intp)
    hopeful = np.flatnonzero(sorted_p[:, 0] <= alpha)
    if _one_by_one(len(hopeful), sorted_p.shape[1]):
        for row in hopeful:
            steps = walk.steps_of(sorted_p[row, ::-1], alternative, weight)
            counts[row] = walk.count_rejections(steps, alpha, thresholds, weight)
    else:
        columns = np.ascontiguousarray(sorted_p.take(hopeful, axis=0).T[::-1])
        steps = walk.steps_of(columns, alternative, weight)
        counts[hopeful] = _walk_columns(steps, alpha, thresholds[:, None], weight)
    return counts


def _one_by_one(families: int, k: int) -> bool:
    return k > min(_LONGEST_FAMILY, _STEPS_PER_FAMILY * families)


def _walk_columns(
    steps: walk.Steps, alpha: float | Floats, thresholds: Floats, weight: float
) -> Ints:
    bars = walk.bars_of(steps.product, thresholds, weight)
    passes = steps.p <= alpha
    # F is 0 until some family has a p-value within alpha.
    start = int(passes.any(axis=1).argmax())
    ratio = bars[: start + 1].max(axis=0)
    total = np.zeros_like(ratio)
    run = np.zeros(len(ratio), dtype=np.intp)
    for step in range(start, len(bars)):
        np.maximum(ratio, walk.needed_ratio(bars[step], total, weight), out=ratio)
        passed = passes[step]
        passed &= steps.evidence[step] > ratio
        total += steps.f[step]
        total *= passed
        run += 1
        run *= passed
    return run
