"""What the user asked to see of a report, and where."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import click

from butables.cli.certificates import Certificates
from butables.cli.destinations import check_destinations, deliver, format_for, suffix_of
from butables.cli.emit import say
from butables.cli.flags import spelled
from butables.cli.gates import Gates
from butables.cli.progress import writing_progress
from butables.cli.report.as_csv import csv_report_chunks
from butables.cli.report.as_json import json_chunks
from butables.cli.report.as_text import text_chunks, totals
from butables.cli.report.content import CHOOSE_BEFOREHAND, Report
from butables.cli.report.designs import distinct_designs
from butables.readers.families import FileFamilies
from butables.readers.sheet import Dialect

_MOST_PANELS = 12


@dataclass(frozen=True)
class View:
    output: str | None
    format: str
    plot: str | None
    force: bool
    compare: bool
    explain: bool
    adjust: bool
    certificates: Certificates
    gates: Gates | None
    intervals: str | None
    ratio: bool

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "View":
        """From a command's `view_options` and `result_options`."""
        output = None if given["output"] == "-" else given["output"]
        form = format_for(output, given["output_format"])
        compare, explain = given["compare"], given["explain"]
        if explain and form == "csv":
            raise click.UsageError("--explain needs --format text or json; CSV cannot hold it.")
        gates, intervals, ratio = Gates.of(given), given.get("intervals"), given.get("ratio", False)
        if ratio and not intervals:
            raise click.UsageError("--ratio needs --intervals simultaneous, or separate.")
        # An explanation takes the place of a plain table, and of its adjusted p-values.
        has_table = not explain or form != "text" or bool(compare or gates or intervals)
        adjust, plot, force = has_table and not given["no_adjusted"], given["plot"], given["force"]
        shown = compare, explain, adjust, Certificates(given), gates, intervals, ratio
        return cls(output, form, plot, force, *shown)

    def check_destinations(self, sources: Iterable[str | None]) -> None:
        check_destinations(self.output, self.plot, sources, force=self.force)

    def check_families(self, families: FileFamilies) -> None:
        """Refuse before any family is tested."""
        if self.gates:
            self.gates.places(families.names)
        elif self.plot and len(families) > _MOST_PANELS:
            raise ValueError(
                f"--plot draws at most {_MOST_PANELS} families, and there are {len(families):,}; "
                "run it on the rows of those that you want to see"
            )

    def show(self, report: Report) -> None:
        if self.gates:
            report = self.gates.applied_to(report)
        notes, remarks = (list(map(spelled, each)) for each in (report.notes, report.remarks))
        report = replace(report, notes=notes, remarks=remarks)
        for note in report.notes:
            say(f"Warning: {note}")
        if self.compare and self.format == "csv":
            say(f"Warning: {CHOOSE_BEFOREHAND}")
        for remark in report.remarks if self.format == "csv" else ():
            say(f"Note: {remark}")
        if self.certificates.are_wanted:
            for result, families in distinct_designs(report):
                self.certificates.add(result, families)
        if self.plot:
            from butables.cli.report.as_figure import draw
            from butables.plots.saving import save_figure

            save_figure(draw(report), self.plot, replace=self.force)
        progress, dialect = writing_progress(self.output), Dialect()
        if self.format == "csv":
            dialect = report.families.sheet.dialect
            chunks = csv_report_chunks(report, progress, is_tsv=suffix_of(self.output) == ".tsv")
        elif self.format == "json":
            chunks = json_chunks(report, progress, self.certificates.json())
        else:
            pages = (f"{line}\n" for line in self.certificates.lines())
            chunks = chain(text_chunks(report, progress), pages)
        encoding, bom = dialect.encoding, dialect.bom
        deliver(chunks, self.output, totals(report), force=self.force, encoding=encoding, bom=bom)
        self.certificates.conclude(self.format)
