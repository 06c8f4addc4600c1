"""A whole build: from options to a table file that appears only once it has passed its audit."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from butables.design.nulls import Sampler
from butables.errors import AssumptionWarning, WorkerError
from butables.storage.table import TablePath, encode_table
from butables.support.atomic import check_writable, write_atomically
from butables.support.caller import warn_caller
from butables.version import __version__

from .fit.smooth import fit_block_store, warm_up
from .plan.cost import check_cost
from .plan.list_options import listed
from .plan.recipe import DEFAULT_SEED, SHIPPED_RECIPE, Recipe, read_recipe, specs_from
from .run.checkpoint import fingerprint, open_checkpoint
from .run.runner import ProgressBar, check_workers, open_runner
from .sizes.counting import draw_p_values
from .sizes.points import Scramble
from .verification import audit_table

__all__ = ["audit_table", "build", "plan"]  # all that the runtime uses of the generator

_LONG_JOB_CORE_SECONDS = 15


def plan(options: Mapping[str, Any], recipe_path: TablePath | None, seed: int | None) -> Recipe:
    """The recipe that the options ask for; the shipped one if they ask for nothing."""
    given = sorted(name for name, value in options.items() if value is not None)
    if given and recipe_path is not None:
        raise ValueError("a recipe file fixes every design option; drop " + listed(given))
    if given:
        return Recipe(DEFAULT_SEED if seed is None else seed, tuple(specs_from(options)))
    return read_recipe(SHIPPED_RECIPE if recipe_path is None else recipe_path, seed)


def build(
    recipe: Recipe,
    out: TablePath,
    *,
    sampler: Sampler | None,
    force: bool,
    workers: int | None,
    scheduler: str | None,
    max_hours: float,
    progress: bool,
) -> None:
    """Calibrate, audit and publish. Finished work is kept in `out`.checkpoint until then."""
    nulls = [spec.design.null for spec in recipe.specs]
    if any(null.needs_sampler == (sampler is None) for null in nulls):
        raise ValueError("a sampler and an assumption that describes it go together, from Python")
    cost = check_cost([spec.cost() for spec in recipe.specs], max_hours)
    check_workers(workers, scheduler)
    check_writable(out, replace=force)
    for caveat in {null.caveat for null in nulls} - {""}:
        warn_caller(caveat, AssumptionWarning)

    identity = {"version": __version__, "recipe": recipe.to_json()}
    if sampler is not None:
        # A function is known by what it draws.
        draws = draw_p_values(sampler, Scramble(recipe.seed, ()), recipe.specs[0].k_max, 64)
        identity["sampler"] = fingerprint(list(draws))
    folder = Path(os.fspath(out) + ".checkpoint")
    with open_checkpoint(folder, identity) as checkpoint:
        check_writable(out, replace=force)  # the build that held the lock may have written it
        if progress:
            ProgressBar.write(f"Calibrating: {cost}.", file=sys.stderr)
        try:
            with open_runner(
                workers=workers,
                scheduler=scheduler,
                checkpoint=checkpoint,
                progress=progress,
                warm_up=warm_up if cost.core_seconds > _LONG_JOB_CORE_SECONDS else None,
                has_sampler=sampler is not None,
            ) as run:
                specs = ProgressBar(recipe.specs, desc="designs", disable=not progress, leave=False)
                entries = [e for spec in specs for e in spec.calibrate(recipe.seed, run, sampler)]
        except WorkerError as error:
            raise WorkerError(f"{error}. Repeating the build resumes it") from error
        finally:
            fit_block_store.cache_clear()
        write_atomically(out, encode_table(entries, recipe.to_json(), recipe.seed), replace=force)
