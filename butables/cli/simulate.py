"""`butables simulate`: FWER and power of several methods on the same simulated families."""

import math
from typing import Any

import click

from butables.cli.emit import emit_csv, emit_json
from butables.cli.options import format_option
from butables.cli.study_options import run_study, study_options
from butables.simulation.study import Estimate, MethodUsed, Study
from butables.support.text import align, printable

_MODEL_FIELDS = ("k", "alpha", "effect", "mix_share", "rho", "runs", "seed")


@click.command("simulate")
@study_options
@format_option
def command(output_format: str, **arguments: Any) -> None:
    """Estimate FWER and power beside other methods.

    Every method sees the same families of one-sided normal tests. Unless --false-nulls is
    given, the settings are 0, 1, K/2 and K false nulls, and the two-group model. --objective,
    --theta, --power, --prior and --tables fill in what a --method leaves unsaid.
    """
    study = run_study(**arguments)
    model = {name: getattr(study, name) for name in _MODEL_FIELDS}
    if output_format == "json":
        methods = [method._asdict() for method in study.methods]
        estimates = [estimate._asdict() for estimate in study.estimates]
        emit_json({**model, "methods": methods, "estimates": estimates})
    elif output_format == "csv":
        if isinstance(study.effect, tuple):
            model["effect"] = " ".join(str(abs(effect)) for effect in study.effect)
        rows = ([*estimate, *model.values()] for estimate in study.estimates)
        emit_csv([*Estimate._fields, *model], rows)
    else:
        click.echo("\n".join(_lines(study)))


def _lines(study: Study) -> list[str]:
    rows = [["false nulls", "method", "FWER", "true positive rate", "any discovery", "gain"]]
    for e in study.estimates:
        is_baseline = e.method == study.methods[-1].label
        rows.append(
            [
                str(e.false_nulls),
                printable(e.method),
                _with_error(e.fwer, e.fwer_se),
                _with_error(e.tpr, e.tpr_se),
                _with_error(e.any_discovery, e.any_discovery_se),
                "-" if is_baseline else _with_error(e.gain, e.gain_se, sign="+"),
            ]
        )
    notes = [f"{study.runs:,} runs, seed {study.seed}; standard errors in brackets."]
    if len(study.methods) > 1:
        notes.append(f"gain: true positive rate less that of {study.methods[-1].label}.")
    if "mix" in study.false_nulls:
        notes.append(f"mix: each null is false with probability {study.mix_share:g}.")
    notes += [_design(method) for method in study.methods if method.objective]
    return [study.describe(), "", *align(list(zip(*rows, strict=True))), "", *map(printable, notes)]


def _with_error(value: float, error: float, sign: str = "") -> str:
    return "-" if math.isnan(value) else f"{value:{sign}.4f} ({error:.4f})"


def _design(method: MethodUsed) -> str:
    prior = f" (prior {method.prior:g})" if method.prior else ""
    thetas = method.theta if isinstance(method.theta, tuple) else (method.theta,)
    theta = ", ".join(f"{theta:.4g}" for theta in thetas)
    design = f"objective {method.objective}{prior}, theta {theta}, table {method.table_id}"
    return f"{method.label}: {design}; assumes {method.assumption}."
