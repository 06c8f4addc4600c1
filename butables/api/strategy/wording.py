"""A strategy in words: what happened to each family, and a paragraph for a methods section."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from butables.api.results.cells import short
from butables.api.results.result import Result
from butables.api.strategy.shares import Shares
from butables.rules.graph import Steps
from butables.support.messages import listed
from butables.support.text import align
from butables.support.types import Floats
from butables.version import __version__

OWN_FIGURES = (
    "The decisions and adjusted p-values here allow for the strategy. Intervals do not, and nor do "
    "the adjusted p-values of a family that is analysed alone."
)
BEYOND_TABLE = (
    "A family's level lies outside the alphas of its table. It was tested conservatively, by the "
    "bounds on its adjusted p-values, which may have cost a rejection."
)


def turns(
    names: Sequence[str],
    steps: Steps,
    counts: Sequence[tuple[int, int, int]],
    alpha: float,
) -> list[str]:
    """For one experiment. `counts` has each family's rejected, tested and all hypotheses."""
    levels = alpha * steps.weights[steps.reached_from[:, 0] <= alpha, :, 0]
    shown: dict[int, tuple[float, str]] = {}
    for family, before, after in zip(
        steps.removed[:, 0].tolist(), levels, levels[1:], strict=False
    ):
        gains = _named(names, after - before, "{} to {}")
        lost = before.sum() - after.sum()
        if lost > before[family] * 1e-9:
            gains.append(f"{short(lost)} unused" if gains else "unused")
        shown[family] = before[family], ", ".join(gains)
    for family in sorted(range(len(names)), key=lambda family: levels[-1][family] == 0):
        rejected, tested, size = counts[family]
        if levels[-1][family] == 0:
            fate = "none: no share reached it"
        elif tested < max(size, 1):
            fate = "kept: a hypothesis was not tested"
        else:
            fate = "kept: not all were rejected" if rejected < size else "no family is left"
        shown.setdefault(family, (levels[-1][family], fate))
    return align(
        [
            ["family", *(names[family] for family in shown)],
            ["level", *(short(level) for level, _ in shown.values())],
            ["rejected", *(f"{counts[family][0]} of {counts[family][2]}" for family in shown)],
            ["its share of alpha", *(fate for _, fate in shown.values())],
        ]
    )


def table_notes(caveats: Sequence[str], by_family: Mapping[str, Sequence[str]]) -> list[str]:
    """Each of the families' notes once, with their names unless it holds for all."""
    holders = _holders((name, note) for name, notes in by_family.items() for note in notes)
    return [
        "level is the part of alpha at which the family was last tested.",
        *caveats,
        *(
            note if len(names) == len(by_family) else f"For {listed(names)}: {note}"
            for note, names in holders.items()
        ),
    ]


def methods_paragraph(
    names: Sequence[str], given: Sequence[object], shares: Shares, alpha: float
) -> str:
    results = [(name, r) for name, r in zip(names, given, strict=True) if isinstance(r, Result)]
    tables = dict.fromkeys(result.table_id for _, result in results if result.table_id)
    methods = _holders((name, result._method_words()) for name, result in results)
    tests = _holders((name, _tests_words(result)) for name, result in results)
    sentences = [
        f"The family-wise error rate was controlled at alpha = {alpha:.12g} over {len(names)} "
        f"{'families' if len(names) > 1 else 'family'} by a graphical procedure (Bretz, Maurer, "
        f"Brannath and Posch, 2009), in butables {__version__}"
        + (f" (table{'s' * (len(tables) > 1)} {listed(list(tables))})" if tables else ""),
        *_strategy_sentences(names, shares),
        *(f"Within {listed(named)}, the method was {how}" for how, named in methods.items()),
    ]
    ended = [f"{sentence}." for sentence in sentences]
    ended += [f"For {listed(named)}, {how}" for how, named in tests.items()]
    if approximate := [name for name, result in results if result._is_approximate]:
        ended.append(f"The error rate is approximate for {listed(approximate)}, and so for all.")
    return " ".join(ended)


def _strategy_sentences(names: Sequence[str], shares: Shares) -> Iterator[str]:
    if shares.kind == "sequence":
        yield (
            f"The families were tested in a fixed order ({', '.join(names)}), each only if every "
            "hypothesis before it was rejected"
        )
        return
    yield f"The first shares of alpha were {listed(_named(names, shares.rows[-1], '{} for {}'))}"
    passed = [
        f"{name} passed {listed(_named(names, row, '{} to {}'))}"
        for name, row in zip(names, shares.rows, strict=False)
        if row.any()
    ]
    if not passed:
        yield "No share was passed on"
    elif shares.kind == "split":
        yield "A wholly rejected family passed its share to the rest, in proportion to theirs"
    else:
        yield f"Of its share, once it was wholly rejected, {'; '.join(passed)}"


def _tests_words(result: Result) -> str:
    scope, closing = result._scope_words(), result._closing_sentences("were")
    return f"the method was applied to {scope} as one family. {closing}"


def _holders(statements: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """The families of which each statement is made, so that it is made once."""
    holders: dict[str, list[str]] = {}
    for name, statement in statements:
        holders.setdefault(statement, []).append(name)
    return holders


def _named(names: Sequence[str], shares: Floats, form: str) -> list[str]:
    """Each share that is more than rounding, with its family's name."""
    places = np.flatnonzero(shares > 1e-15 * np.abs(shares).max()).tolist()
    return [form.format(short(shares[i], 4 if shares[i] < 0.999 else 12), names[i]) for i in places]
