"""Print every benchmark as a Markdown table. Needs the [test] extra and an idle machine."""

import os
import platform
import tempfile
from importlib import import_module
from importlib.metadata import version

import click

GROUPS = (
    "runtime",
    "control",
    "many_arms",
    "command_line",
    "intervals",
    "strategies",
    "planning",
    "certificates",
    "calibration",
    "growth",
)


@click.command()
@click.argument("groups", nargs=-1, type=click.Choice(GROUPS))
def main(groups: tuple[str, ...]) -> None:
    """Run these groups of benchmarks, or all of them."""
    libraries = ("butables", "numpy", "scipy", "numba", "statsmodels")
    click.echo(
        f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores; "
        + ", ".join(f"{name} {version(name)}" for name in libraries)
    )
    with tempfile.TemporaryDirectory() as scratch:
        # Numba shows the machine code only of a function that it did not load from its cache.
        os.environ["NUMBA_CACHE_DIR"] = scratch
        for group in groups or GROUPS:
            click.echo()
            for line in import_module(f"benchmarks.{group}").report():
                click.echo(line)


main()
