"""A quick route to the closed test's decisions on a batch, when all families share one design.

No term is negative, and only a hypothesis that passes alone is ever alive. So a subset that fails
with all its passing members counted fails in the closed test too, and keeps its members. The other
passing hypotheses are all rejected if their own terms carry every subset that holds any of them.
That settles nearly every family from sums of terms, which are matrix products. `close` decides
the rest.
"""

import numpy as np

from butables.rules.subsets.control_score import ControlScore
from butables.support.types import Bools, Floats, Ints

# A comparison this close, relatively, could turn on rounding, and is left to `close`.
_CLOSE_CALL = 1e-9
_UNDERFLOWING = 1e-200


def screen(
    score: ControlScore, z: Floats, p: Floats, alpha: float, thresholds: Floats
) -> tuple[Bools, Bools]:
    """The decisions, shaped like z, and the families in which they are certain."""
    k, half, passes = z.shape[1], z.shape[1] // 2, p <= alpha
    null, false = _likelihoods(score, z)
    mixed = score.prior * false
    mixed += (1 - score.prior) * null
    under_null = _joined(_products(null[:half], score.weights), _products(null[half:], 1.0))
    needed = under_null * thresholds
    low, high = _products(mixed[:half], score.weights), _products(mixed[half:], 1.0)
    bits = 1 << np.arange(k, dtype=np.min_scalar_type(2**k))
    subsets = np.arange(2**k, dtype=bits.dtype)
    subsets[bits] = 0  # a single hypothesis is judged by its p-value

    def totals(counted: Bools, rows: Ints | slice) -> Floats:
        own, lows, highs = false[:, rows] * counted.T[..., None], low[:, rows], high[:, rows]
        from_low = _joined(_one_false(lows, mixed[:half, rows], own[:half]), highs)
        return from_low + _joined(lows, _one_false(highs, mixed[half:, rows], own[half:]))

    def spared_by(failing: Bools) -> Bools:
        spared: Bools = np.bitwise_or.reduce(failing * subsets, axis=1)[:, None] & bits == 0
        return spared

    highest = totals(passes, slice(None))
    reject = passes & spared_by(highest <= needed * (1 + _CLOSE_CALL))
    is_certain = (np.abs(p / alpha - 1) > _CLOSE_CALL).all(axis=1)
    is_certain &= under_null[:, -1] > _UNDERFLOWING
    rows = np.flatnonzero((reject != passes).any(axis=1))
    at_most = passes[rows] & spared_by(highest[rows] <= needed[rows] * (1 - _CLOSE_CALL))
    lowest = totals(reject[rows], rows)
    at_least = reject[rows] & spared_by(lowest <= needed[rows] * (1 + _CLOSE_CALL))
    is_certain[rows] &= (at_most == at_least).all(axis=1)
    return reject, is_certain


def _likelihoods(score: ControlScore, z: Floats) -> tuple[Floats, Floats]:
    """Of each arm's z if its null is true, and if it is false: [arm, family, node]."""
    z = np.clip(z, -score.z_limit, score.z_limit).T
    means, precisions = score.means[0], score.precisions[0, :, None, None]
    square = np.stack([np.ones(means.shape), -2 * means, means**2], axis=1) * (-precisions / 2)
    null = np.exp(np.stack([z**2, z, np.ones(z.shape)], axis=2) @ square)
    slopes, factors = score.slopes[:, 0].T[:, None], score.factors[:, 0].swapaxes(0, 1)
    false = np.exp(z[..., None] * slopes) @ factors
    false *= null
    return null, false


def _products(values: Floats, start: Floats | float) -> Floats:
    """From [arm, family, node] to `start` times each subset's product: [subset, family, node]."""
    products = np.empty((2 ** len(values), *values.shape[1:]))
    products[0] = start
    for i, own in enumerate(values):
        np.multiply(products[: 2**i], own, out=products[2**i : 2 ** (i + 1)])
    return products


def _one_false(products: Floats, mixed: Floats, false: Floats) -> Floats:
    """The `products` of `mixed`, summed over the ways to put `false` in place of one factor."""
    sums = np.empty(products.shape)
    sums[0] = 0
    for i in range(len(mixed)):
        np.multiply(products[: 2**i], false[i], out=sums[2**i : 2 ** (i + 1)])
        sums[2**i + 1 : 2 ** (i + 1)] += sums[1 : 2**i] * mixed[i]
    return sums


def _joined(low: Floats, high: Floats) -> Floats:
    """For each union of a low and a high subset, their product summed over the nodes."""
    joined: Floats = high.transpose(1, 0, 2) @ low.transpose(1, 2, 0)
    return joined.reshape(len(joined), len(low) * len(high))
