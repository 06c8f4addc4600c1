"""How `release3_remaining.pickle.xz` was made, under version 1.1.0.

It holds what the other fixtures of that version lack: BU on a matrix that no one factor fits,
batches with gaps, a lone arm, an interval, a study and a verification.
"""

import lzma
import pickle
import runpy
import tempfile
import warnings
from pathlib import Path

import numpy as np

import butables

shown = runpy.run_path(str(Path(__file__).with_name("make_released_results.py")))["shown"]
LAGGED = (-0.4) ** np.abs(np.subtract.outer(range(3), range(3)))


def results():
    for method in ("bu", "max-t"):
        options = {"df": 20, "alternative": "greater", "method": method}
        yield f"matrix {method}", butables.apply_estimates([2.6, 0.3, 0.9], LAGGED, **options)
    stats, options = butables.against_control_from_stats, {"nan_policy": "omit", "method": "bu"}
    means, sizes = [[0, 1.2, np.nan], [0, 0.3, 0.9]], [[20, 18, 15], [16, 21, 25]]
    yield "gaps", stats(means, 1, sizes, **options)
    yield "welch", stats(means, [1, 1.2, 0.8], sizes, equal_var=False, **options)
    yield "one arm", stats([0, 0.2], 1, 30)


def others(folder):
    arms = butables.against_control_from_stats([0, 0.9, 0.2], 1, 20, method="dunnett")
    yield "interval", arms.confidence_interval()
    yield "certificate of arms", arms.certify(draws=100_000)
    yield "study", butables.simulate(k=3, false_nulls=1, runs=1000, seed=1)
    table = butables.generate(f"{folder}/t.h5", k_max=2, alpha=0.05, theta=3, workers=1)
    yield "verification", butables.verify(table, seed=1, workers=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        made, rest = dict(results()), dict(others(scratch))
    fixture = {"fresh": pickle.dumps(made), "others": pickle.dumps(rest)}
    fixture["shown"] = {name: shown(result) for name, result in made.items()}
    fixture["reprs"] = {name: repr(other) for name, other in rest.items()}
    with lzma.open("release3_remaining.pickle.xz", "wb") as file:
        pickle.dump(fixture, file)
