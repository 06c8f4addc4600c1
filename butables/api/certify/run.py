"""From a method to its certificate: fixing the draws, making them, and bounding each size."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import betaincinv

from butables.api.certify.certificate import Certificate, SubsetSize
from butables.api.certify.counting import Count, Subset
from butables.api.certify.subsets import cover
from butables.api.certify.wording import Subject, describe_coverage, repeating_call
from butables.design.checks import count_within, number_within, probability
from butables.methods.base import SymmetricMethod
from butables.support.memory import keep_freed_blocks
from butables.support.messages import named
from butables.version import __version__

# The default draws aim at these standard errors, over alpha, within about this much work.
# The table for p-values leaves only a thousandth of alpha unused, so it is counted more finely.
_FINE_ERROR, _USUAL_ERROR, _MICROSECONDS = 0.0006, 0.0015, 45e6
_MOST_DRAWS = 10**11

Progress = Callable[[float], object] | None


def certify(
    subject: Subject,
    confidence: float,
    tolerance: float,
    draws: int | None,
    seed: int,
    progress: Progress,
) -> Certificate:
    confidence, seed = probability("confidence", confidence), count_within("seed", seed, 0)
    tolerance = number_within("tolerance", tolerance, 0, 1, ends=True)
    if progress is not None and not callable(progress):
        raise ValueError(
            named("progress") + f" is {progress!r}; expected a function of the share that is done"
        )
    method, tested = subject.method, subject.tested
    coverage = cover(method, tested)
    counts = coverage.counts
    if draws is None:
        is_fine = method.design is not None and isinstance(method, SymmetricMethod)
        draws = _default_draws(counts, _FINE_ERROR if is_fine else _USUAL_ERROR)
    draws = count_within("draws", draws, 1, _MOST_DRAWS)

    # A lone test is rejected exactly when its p-value is at most alpha.
    alone: list[Subset] = [(i,) for i in (tested[:1] if coverage.is_by_size else tested)]
    sizes = [(subset, 0, method.alpha, method.alpha) for subset in alone]
    sizes += _measure(counts, draws, confidence, seed, progress)
    options = {"confidence": confidence, "tolerance": tolerance, "draws": draws, "seed": seed}
    return Certificate(
        alpha=method.alpha,
        confidence=confidence,
        tolerance=tolerance,
        draws=draws,
        seed=seed,
        version=__version__,
        table_id=method.table_id,
        **subject.words(),
        covered=describe_coverage([len(subset) for subset, *_ in sizes], coverage),
        is_complete=coverage.is_complete,
        call=repeating_call(subject, options),
        subsets=tuple(
            SubsetSize(len(subset), None if coverage.is_by_size else subject.named(subset), *rest)
            for subset, *rest in sizes
        ),
    )


def _default_draws(counts: Sequence[Count], error: float) -> int:
    """For the whole family; `_measure` gives the other subsets their share."""
    if not counts:
        return 1
    variance = counts[-1].variance
    cost = sum(count.cost * count.variance / variance for count in counts)
    draws = min(variance / error**2, _MICROSECONDS / cost)
    return max(int(float(f"{draws:.2g}")), 100)


def _measure(
    counts: Sequence[Count], draws: int, confidence: float, seed: int, progress: Progress
) -> list[tuple[Subset, int, float, float]]:
    """Each subset with its draws, its size's estimate and Clopper and Pearson's upper bound."""
    # These shares make every estimate equally fine.
    shares = [math.ceil(draws * (count.variance / counts[-1].variance)) for count in counts]
    work, done = sum(n * count.cost for n, count in zip(shares, counts, strict=True)), 0.0
    sizes: list[tuple[Subset, int, float, float]] = []
    keep_freed_blocks()
    for stream, (count, n) in enumerate(zip(counts, shares, strict=True)):
        rng = np.random.default_rng([seed, stream])
        hits, tries = totals = np.zeros((2, len(count.subsets)), np.int64)
        for start in range(0, n, count.block):
            block = min(count.block, n - start)
            totals += count.run(rng, block)
            done += block * count.cost
            if progress:
                progress(min(done / work, 1.0))
        upper = np.where(
            hits < tries, betaincinv(hits + 1, np.maximum(tries - hits, 1), confidence), 1
        )
        estimates = count.weights * hits / np.where(tries > 0, tries, np.nan)
        bounds = np.minimum(count.weights * upper, 1.0)
        sizes += zip(
            count.subsets, tries.tolist(), estimates.tolist(), bounds.tolist(), strict=True
        )
    return sizes
