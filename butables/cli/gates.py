"""`--gate` and `--weight`: a file's families under one alpha."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import click
import numpy as np

from butables.cli.report.content import Report
from butables.readers.layout.names import matches, quote
from butables.support.labels import quoted

_NOT_WITH = {
    "compare": "a strategy is fixed beforehand, with one method",
    "certify": "a certificate is for one family at the whole of alpha",
    "no_adjusted": "a strategy decides by the adjusted p-values",
}


@dataclass(frozen=True)
class Gates:
    """The families as they were named: in the order of testing, or else with their `weights`."""

    flag: str
    names: tuple[str, ...]
    weights: tuple[float, ...] | None
    are_arms_named: bool

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Gates | None":
        if given["gate"] and given["weight"]:
            raise click.UsageError("Give --gate for an order or --weight for shares, not both.")
        if not (given["gate"] or given["weight"]):
            return None
        names, weights = given["gate"], None
        if given["weight"]:
            names, weights = zip(*map(_read_weight, given["weight"]), strict=True)
        gates = cls("--weight" if weights else "--gate", names, weights, bool(given.get("arm")))
        for name, why in _NOT_WITH.items():
            if given[name]:
                raise click.UsageError(f"{gates.flag} takes no --{name.replace('_', '-')}: {why}.")
        return gates

    def places(self, families: Iterable[str] | None) -> dict[str, int]:
        """Each family's number in the file, in the order of the flags. All must be named, once."""
        if families is None:
            raise click.UsageError(
                f"{self.flag} names families, but there is only one. Divide the file with --by, or "
                "repeat the option that names the column of values."
            )
        known, places = list(families), {}
        for name in self.names:
            if len(found := matches(name, known)) != 1:
                which = "more than one family" if found else "no family"
                raise ValueError(f"{self.flag} {quote(name)} names {which} of {quoted(known)}")
            if known[found[0]] in places:
                raise ValueError(f"{self.flag} names the family {quote(known[found[0]])} twice")
            places[known[found[0]]] = found[0]
        if unnamed := [name for name in known if name not in places]:
            raise ValueError(
                f"no {self.flag} names {quoted(unnamed)}; every family needs one, so that none "
                "is tested outside the strategy"
            )
        return places

    def applied_to(self, report: Report) -> Report:
        """The report with the strategy's decisions in place of each family's own."""
        from butables.api.strategy.entry import gatekeep
        from butables.api.strategy.wording import OWN_FIGURES

        places, decisions = self.places(report.families.names), report.decisions
        results = {name: decisions.family(family) for name, family in places.items()}
        if lacking := [name for name, result in results.items() if result is None]:
            raise ValueError(f"{self.flag} needs an arm in each family; {lacking[0]!r} lacks one")
        strategy, levels = gatekeep(results, weights=self.weights), {}
        for name, family in places.items():
            outcome = strategy[name]
            decisions.keep_outcome(np.array([family]), outcome)
            levels[family] = outcome.level
        self._check_complete(report, places)
        for end in ("low", "high"):  # a method's own intervals no longer match the decisions
            decisions.measures.pop(end, None)
        if report.intervals:
            report.remarks.append(OWN_FIGURES)
        return replace(report, strategy=strategy, levels=levels, weights=self.weights)

    def _check_complete(self, report: Report, places: dict[str, int]) -> None:
        """A hypothesis whose row was lost would let its family pass its share on too easily."""
        families, decisions = report.families, report.decisions
        held = [set(families.labels_at(families.positions(f)) or ()) for f in places.values()]
        for (name, family), own in zip(places.items(), held, strict=True):
            related = (labels for labels in held if report.of_arms or labels & own)
            if not (lacking := sorted(set().union(*related) - own)):
                continue
            doubt = (
                f"family {quote(name)} has no row for {quoted(lacking)}. A test that was planned "
                "must keep its family's gate closed: add it as NA, and give --nan-policy omit"
            )
            if self.are_arms_named:
                raise ValueError(doubt)
            if decisions.reject[families.positions(family)].all():
                report.notes.append(doubt)


def _read_weight(text: str) -> tuple[str, float]:
    name, equals, share = text.rpartition("=")
    with suppress(ValueError, ArithmeticError):
        if equals:
            return name, float(Fraction(share))
    raise click.UsageError(f"--weight {quote(text)} is not NAME=SHARE, as in pain=0.5 or pain=1/3.")
