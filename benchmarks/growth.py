"""How time and memory grow when the work grows tenfold."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import butables

from .measuring import duration, header, peak_bytes, race, row, three_digits, two_group

Usage = tuple[float, float]  # seconds and bytes
Columns = dict[str, NDArray[Any]]

# A child's peak memory starts from its parent's, so a small process launches the command.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak * (1 if sys.platform == "darwin" else 1024))
"""


def report() -> Iterator[str]:
    yield header("Work", "Time", "Growth", "Peak memory", "Growth")
    yield growth_row("`apply`, K = 10³ → 10⁴", _applied(1, 10**3), _applied(1, 10**4))
    yield growth_row("`multipletests`, K = 10³ → 10⁴", _adjusted(10**3), _adjusted(10**4))
    yield growth_row(
        "`apply`, Hommel, K = 10⁵ → 10⁶", _applied(1, 10**5, "hommel"), _applied(1, 10**6, "hommel")
    )
    yield growth_row("`apply`, 10⁶ → 10⁷ families of 10", _applied(10**6, 10), _applied(10**7, 10))
    if os.name == "posix":
        yield growth_row("`butables apply --by`, 10⁵ → 10⁶ rows", _file(10**5), _file(10**6))
    yield growth_row(
        "`against_control_from_data`, 100 arms in 30 blocks, 10⁵ → 10⁶ rows",
        *(_fitted(_trial(rows, 100, 30)) for rows in (10**5, 10**6)),
    )
    yield growth_row(
        "The same, 3 arms in two crossed columns of blocks with a chain, 10⁴ → 10⁵ rows",
        *(_fitted(_with_chain(rows)) for rows in (10**4, 10**5)),
    )
    yield growth_row(
        "Refusing 10,000 arms in 30 blocks, 10⁵ → 10⁶ rows",
        *(_fitted(_trial(rows, 10**4, 30), is_refused=True) for rows in (10**5, 10**6)),
    )
    yield growth_row(
        "Refusing three crossed columns of 5,000 blocks, 10⁵ → 10⁶ rows",
        *(_fitted(_trial(rows, 3, *[5000] * 3), is_refused=True) for rows in (10**5, 10**6)),
    )


def growth_row(work: str, small: Usage, large: Usage) -> str:
    return row(
        work,
        f"{duration(small[0])} → {duration(large[0])}",
        f"{large[0] / small[0]:.1f}×",
        " → ".join(f"{three_digits(usage[1] / 1e6)} MB" for usage in (small, large)),
        f"{large[1] / small[1]:.1f}×",
    )


def _applied(families: int, k: int, method: str = "bu") -> Usage:
    work = partial(butables.apply, two_group(families, k).squeeze(), method=method)
    (taken,) = race(work, rounds=3 if families * k > 10**4 else 201)
    return taken, peak_bytes(work)[0]


def _adjusted(k: int) -> Usage:
    work = partial(butables.multipletests, two_group(1, k)[0])
    return race(work, rounds=21)[0], peak_bytes(work)[0]


def _trial(rows: int, arms: int, *blocks: int) -> Columns:
    rng = np.random.default_rng(rows)
    columns = {f"block {i}": rng.integers(0, count, rows) for i, count in enumerate(blocks)}
    return {"y": rng.normal(size=rows), "arm": np.arange(rows) % (arms + 1), **columns}


def _with_chain(rows: int) -> Columns:
    """In a twentieth of the rows, each block overlaps only the next."""
    data, links = _trial(rows, 3, rows // 10, rows // 10), np.arange(rows // 20)
    data["block 0"][links], data["block 1"][links] = rows + links // 6, rows + (links + 3) // 6
    return data


def _fitted(data: Columns, *, is_refused: bool = False) -> Usage:
    def work() -> None:
        roles: dict[str, Any] = {"value": "y", "group": "arm", "blocks": list(data)[2:]}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                butables.against_control_from_data(data, control=0, **roles)
        except ValueError:
            if not is_refused:
                raise
        else:
            assert not is_refused

    return race(work, rounds=1)[0], peak_bytes(work)[0]


def _file(rows: int) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        data = np.column_stack([np.arange(rows) // 10, two_group(rows // 10, 10).ravel()])
        np.savetxt(path, data, "f%d,%.6g", header="family,p", comments="")
        command = [
            sys.executable,
            "-m",
            "butables",
            "apply",
            str(path),
            "--by=family",
            "--format=csv",
        ]
        return usage_of(command)


def usage_of(command: Sequence[str | Path]) -> Usage:
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command])
    return time.perf_counter() - start, float(peak)
