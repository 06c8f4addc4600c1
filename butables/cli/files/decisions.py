"""One method's decisions for all the families of a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from butables.api.entry import apply
from butables.api.result import Result
from butables.cli.files.families import FileFamilies
from butables.cli.files.names import quote
from butables.cli.files.progress import Progress, unwatched
from butables.design.model import Bools, Floats, Ints

# Large enough that a call's overhead is nothing, and small enough that progress shows.
_BATCH_VALUES = 2**17


@dataclass(frozen=True)
class Decisions:
    """`reject`, `adjusted` and `is_bound` are by position in the file, and the rest by family."""

    reject: Bools
    adjusted: Floats | None
    is_bound: Bools
    k: list[int]
    n_rejected: list[int]
    theta: list[float | tuple[float, ...] | None]
    batches: list[Result]
    places: Ints  # the batch, and the row in it

    @property
    def design(self) -> Result:
        """For what all families share: the method, alpha, table and assumption."""
        return self.batches[0]

    def family(self, index: int) -> Result:
        batch, row = map(int, self.places[index])
        return self.batches[batch].family(row)


def decide_all(
    families: FileFamilies,
    options: dict[str, Any],
    *,
    by_label: bool = False,
    adjust: bool = True,
    progress: Progress = unwatched,
) -> Decisions:
    """Call `apply` with `options` on batches of like families.

    With `by_label`, for a table that tells hypotheses apart, like families also share labels.
    """
    n, size = len(families), len(families.p)
    reject, is_bound, adjusted = np.zeros(size, bool), np.zeros(size, bool), np.empty(size)
    k, n_rejected, places = np.empty(n, np.intp), np.empty(n, np.intp), np.empty((n, 2), np.intp)
    theta = np.full(n, None)
    results: list[Result] = []
    batches = list(_batches(families, by_label))
    for members in progress(batches, len(batches), "Testing"):
        first = families.positions(members[0])
        positions = families.order[families.starts[members, None] + np.arange(len(first))]
        labels = families.labels_at(first) if by_label else None
        try:
            result = apply(
                families.p[positions], axis=-1, nan_policy="omit", labels=labels, **options
            )
        except ValueError as error:
            if not (by_label and families.names):
                raise
            raise ValueError(f"family {quote(families.names[members[0]])}: {error}") from error
        reject[positions] = result.reject
        if adjust:
            adjusted[positions], is_bound[positions] = result.adjusted, result.adjusted_is_bound
        k[members], n_rejected[members] = result.k, result.n_rejected
        if isinstance(result.theta, tuple):
            for member in members:
                theta[member] = result.theta
        else:
            theta[members] = result.theta
        places[members, 0], places[members, 1] = len(results), np.arange(len(members))
        results.append(result)
    theta[k == 0] = None
    return Decisions(
        reject,
        adjusted if adjust else None,
        is_bound,
        k.tolist(),
        n_rejected.tolist(),
        theta.tolist(),
        results,
        places,
    )


def _batches(families: FileFamilies, by_label: bool) -> Iterator[Ints]:
    """The largest families come first: if the table lacks their size, no time is lost."""
    groups: dict[tuple[int, tuple[str, ...]], list[int]] = {}
    for family, size in enumerate(np.diff(families.starts).tolist()):
        labels = families.labels_at(families.positions(family)) if by_label else None
        groups.setdefault((size, tuple(labels or ())), []).append(family)
    for (size, _), members in sorted(groups.items(), key=lambda group: -group[0][0]):
        step = max(1, _BATCH_VALUES // size)
        for start in range(0, len(members), step):
            yield np.array(members[start : start + step], np.intp)
