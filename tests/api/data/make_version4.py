"""How `version4.pickle.xz` was made, under version 1.2.0.

It holds what version 4 of the format added: the upper range, a test's kind and scale as fields,
each group's outcomes, a fit's warnings, and a strategy.
"""

import lzma
import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np

import butables

shown = runpy.run_path(str(Path(__file__).with_name("make_released_results.py")))["shown"]


def results():
    import pandas as pd
    import statsmodels.formula.api as smf

    rng = np.random.default_rng(1)
    data = pd.DataFrame({"arm": ["c", "a", "b"] * 8, "y": rng.lognormal(size=24)})
    data["event"] = 1 * (data.y > 1)
    counts = {"c": 30, "a": 55, "b": 36}
    yield "counts", butables.against_control_from_counts(counts, 200, control="c")
    options = {"control": "c", "method": "step-down-dunnett"}
    fits = {"log": smf.ols("np.log2(y) ~ arm", data).fit()}
    fits["logit"] = smf.logit("event ~ arm", data).fit(disp=False)
    for name, fit in fits.items():
        yield name, butables.against_control_from_model(fit, "arm", **options)


def limits(result):
    """The ratios need a result's scale and outcomes."""
    return np.asarray(result.confidence_interval(ratio=True), float).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    made = dict(results())
    strategy = butables.gatekeep({"first": butables.apply([0.02, 0.004], method="holm"), "b": 0.03})
    fixture = {"fresh": pickle.dumps(made), "strategy": pickle.dumps(strategy)}
    fixture["shown"] = {name: shown(result) for name, result in made.items()}
    fixture["limits"] = {name: limits(result) for name, result in made.items()}
    with lzma.open("version4.pickle.xz", "wb") as file:
        pickle.dump(fixture, file)
