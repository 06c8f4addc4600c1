"""Deciding, looking up and adjusting, from the shipped table."""

import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri
from statsmodels.stats.multitest import multipletests

import butables
from butables.design.model import Floats

from .measuring import (
    TARGETS,
    Work,
    duration,
    faster,
    peak_bytes,
    race,
    row,
    run_process,
    two_group,
    verdict,
    within,
)

_HOMMEL = "statsmodels Hommel"
_CALLS = 200
_POWERS = (0.7, 0.3)

hommel = partial(multipletests, method="hommel")


def report() -> Iterator[str]:
    yield TARGETS
    yield from _single_families()
    yield from _batch()
    yield _start_up()
    yield from _adjusted()


def _each(decide: Callable[[Floats], object], families: Floats) -> Work:
    rows = list(families)

    def work() -> None:
        for p in rows:
            decide(p)

    return work


def _single_families() -> Iterator[str]:
    rng = np.random.default_rng(0)

    def new_design(_: Floats) -> None:
        butables.lookup(10, 0.001 + 0.2 * rng.random(), theta=-2 - 3 * rng.random())

    calls = (hommel, butables.apply, butables.lookup(10).apply, new_design)
    times = race(*(_each(call, two_group(_CALLS, 10)) for call in calls), rounds=21)
    theirs, applied, prepared, looked_up = (time / _CALLS for time in times)
    yield faster("`apply`, K = 10", applied, _HOMMEL, theirs, 8)
    yield faster("`Procedure.apply`, K = 10", prepared, _HOMMEL, theirs, 12)
    yield within("`lookup` at a new α and θ, K = 10", looked_up, _HOMMEL, theirs, 2)

    long = two_group(20, 10_000)
    ours, theirs = race(_each(butables.apply, long), _each(hommel, long[:1]), rounds=7)
    yield faster("`apply`, K = 10,000", ours / len(long), _HOMMEL, theirs, 200)


def _batch() -> Iterator[str]:
    for power in _POWERS:
        p = two_group(10**6, 10, power)
        ours, theirs = race(partial(butables.apply, p), lambda p=p: ndtri(np.sort(p)), rounds=11)
        work = f"`apply`, 10⁶ families of 10, true power {power}"
        yield within(work, ours, "`ndtri(np.sort(p))`", theirs, 1.5)
    peak, kept = peak_bytes(partial(butables.apply, p))
    extra = (peak - kept) / 1e6
    work = "its memory beyond input and result"
    yield row(work, f"{extra:.0f} MB", "", "", "≤ 100 MB", verdict(extra <= 100))


def _start_up() -> str:
    program = shutil.which("butables", path=sysconfig.get_path("scripts")) or "butables"
    imports = "import numpy, h5py, click"
    with tempfile.TemporaryDirectory() as cache:
        ours, theirs = race(
            partial(run_process, [program, "lookup", "-k", "10"], cache),
            partial(run_process, [sys.executable, "-c", imports], cache),
            rounds=31,
        )
    return within("`butables lookup`, whole process", ours, f"`{imports}`", theirs, 1.3)


def _adjusted() -> Iterator[str]:
    def adjust(p: Floats) -> object:
        return butables.apply(p).adjusted

    (one,) = race(_each(adjust, two_group(_CALLS, 10)), rounds=5)
    (many,) = race(partial(adjust, two_group(100_000, 10)), rounds=1)
    for work, time, limit in (("one family", one / _CALLS, 2e-3), ("10⁵ families", many, 10)):
        cells = (duration(time), "", "", f"≤ {duration(limit)}", verdict(time <= limit))
        yield row(f"`adjusted`, {work} of 10", *cells)
