"""Warnings that the data put a test's assumptions in doubt. Arrays are [family, group]."""

import math

import numpy as np
from scipy.special import chdtrc, chdtri

from butables.api.control.groups import Groups
from butables.support.messages import Advice, Message, named
from butables.support.types import Bools, Floats, Ints

WELCH = named("equal_var", False)
_USE_WELCH = "use Welch's tests with " + WELCH
_AS_A_BLOCK = Message(Advice("as a block", "as a block (--block)"))
_FISHER = Message(
    "Fisher's exact p-values, given to ",
    Advice("apply with method holm", "`butables apply --method holm`"),
    ", are safe",
)
FEWEST_EXPECTED_EVENTS = 10
# Variances are far apart at this ratio, if chance alone parts them so widely this rarely.
_FAR_RATIO, _FAR_CHANCE = 2.0, 0.005
_LEAST_FAR_STATISTIC = chdtri(1, _FAR_CHANCE)
# Real data have heavier tails than the normal, which summaries and small samples hide.
_USUAL_EXCESS_KURTOSIS = 0.5
# A few tied values give a variance near 0, which must not count as boundless evidence.
_SMALLEST_SHARE, _SMALLEST_SHARE_IF_TINY, _TINY_GROUP = 1 / 400, 1 / 25, 3
# Independent ties give each of this many values an even count about once in 65,000 times.
_FEWEST_COPIED = 16


def are_plainly_alike(sds: Floats, sizes: Floats) -> bool:
    """A quick check that spares most calls the two doubts below, whose allowances only excuse."""
    dfs = np.maximum(sizes - 1, 0)
    with np.errstate(all="ignore"):
        variances, df = (sds / sds[:, :1]) ** 2, dfs.sum(axis=1, keepdims=True)
        pooled = (dfs * variances).sum(axis=1, keepdims=True) / df
        return bool(((dfs * np.log(pooled / variances)).sum(axis=1) < _LEAST_FAR_STATISTIC).all())


def doubt_constant_control(groups: Groups, sds: Floats, sizes: Floats, judged: Bools) -> Bools:
    """Returns the families that are left to judge."""
    is_constant: Bools = judged & (sizes[:, 0] > 1) & (sds[:, 0] == 0)
    groups.warn(
        is_constant,
        "constant control",
        lambda _: (
            f"{groups.name(0)} has the same value throughout, as when data are divided by it. Its "
            "own error is then hidden, so the error rate may exceed alpha. Test the values as "
            "they were measured, with each run " + _AS_A_BLOCK
        ),
    )
    return judged & ~is_constant


def doubt_one_variance(
    groups: Groups,
    sds: Floats,
    sizes: Floats,
    kurtosis: Floats | float,
    judged: Bools,
    remedy: str = _USE_WELCH,
) -> None:
    """Judge the groups together by Bartlett's test, allowing for heavy tails (Box, 1953)."""
    dfs = np.maximum(sizes - 1, 0)
    has_spread, df = dfs > 0, dfs.sum(axis=1)
    count = has_spread.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        variances = (sds / sds.max(axis=1, keepdims=True)) ** 2
        floors = np.where(sizes > _TINY_GROUP, _SMALLEST_SHARE, _SMALLEST_SHARE_IF_TINY)
        variances = np.maximum(variances, floors * ((dfs * variances).sum(axis=1) / df)[:, None])
        statistic = df * np.log((dfs * variances).sum(axis=1) / df)
        statistic -= (dfs * np.log(variances)).sum(axis=1)
        statistic /= 1 + (np.where(has_spread, 1 / dfs, 0).sum(axis=1) - 1 / df) / (3 * count - 3)
        statistic /= 1 + (kurtosis + _USUAL_EXCESS_KURTOSIS) / 2 * df / (df + count)
    largest = np.where(has_spread, sds, -1).argmax(axis=1)
    smallest = np.where(has_spread, sds, np.inf).argmin(axis=1)
    high, low = (sds[np.arange(len(sds)), group] for group in (largest, smallest))
    is_far = (high / math.sqrt(_FAR_RATIO) > low) & (chdtrc(count - 1, statistic) < _FAR_CHANCE)
    groups.warn(
        judged & is_far,
        "unequal variances",
        lambda i: (
            f"the groups' variances are far apart: {groups.name(largest[i], i)} has standard "
            f"deviation {high[i]:.3g}, and {groups.name(smallest[i], i)} has {low[i]:.3g}. These "
            "tests pool them, so the error rate may exceed alpha. Transform the data, or " + remedy
        ),
    )


def doubt_copies(groups: Groups, values: Floats, member: Ints) -> None:
    """With no blocks, only exact copies of every row can be seen."""
    counts = np.unique(member + 1j * values, return_counts=True)[1]
    copies = int(np.gcd.reduce(counts))
    groups.warn(
        np.array([copies > 1 and len(counts) >= _FEWEST_COPIED]),
        "repeated rows",
        lambda _: (
            f"every value of each group occurs {copies} times over, as when a join repeats rows. "
            "Copies count as subjects, so the error rate may be far above alpha. Keep one row "
            "for each subject"
        ),
    )


def doubt_repeats(groups: Groups, blocks: str) -> None:
    """`blocks` names the columns in which `least_squares.find_repeats` found them, if it did."""
    groups.warn(
        np.array([bool(blocks)]),
        "repeated rows",
        lambda _: (
            f"rows that share a group and a block of {blocks} are far closer to each other than "
            "the model allows, so the error rate may be far above alpha. If they are technical "
            "replicates or copies, or the effects vary between blocks, average them to one row "
            "for each block and group"
        ),
    )


def doubt_few_events(
    groups: Groups,
    events: Floats,
    sizes: Floats,
    judged: Bools,
    remedy: str = "",
    safe: str = _FISHER,
) -> None:
    """`sizes` are 0 where a group is missing."""
    rates = np.nansum(events, axis=1) / np.maximum(sizes.sum(axis=1), 1)
    smallest = np.where(sizes > 0, sizes, np.inf).argmin(axis=1)
    expected = sizes[np.arange(len(sizes)), smallest] * np.minimum(rates, 1 - rates)
    groups.warn(
        judged & (expected < FEWEST_EXPECTED_EVENTS * (1 - 1e-12)),
        "few events",
        lambda i: (
            f"{groups.name(smallest[i], i)} expects only "
            f"{math.floor(10 * expected[i] + 1e-9) / 10:g} "
            f"{'events' if rates[i] <= 0.5 else 'non-events'} at the pooled rate. Below "
            f"{FEWEST_EXPECTED_EVENTS} the normal approximation is rough, and the error rate may "
            "exceed alpha. " + remedy + safe
        ),
    )
