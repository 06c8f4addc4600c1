"""How `release3_models.pickle.xz` was made, under version 1.1.0.

It holds what that version added: results of Welch's tests, margins, batches of experiments, data
frames, fitted models and estimates, and procedures, plans and certificates.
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
    data = pd.DataFrame({"arm": ["c", "a", "b"] * 80, "day": np.repeat(range(8), 30)})
    data["y"] = np.exp(rng.normal(size=240) + 0.6 * (data.arm == "a"))
    data["event"] = 1 * (data.y > 1.2)
    means, counts = {"c": 10, "a": 12, "b": 10.5}, {"c": 30, "a": 55, "b": 33}
    stats, from_counts = butables.against_control_from_stats, butables.against_control_from_counts
    yield "pooled", stats(means, 2, 20, control="c")
    yield "dunnett", stats(means, 2, 20, control="c", method="dunnett", margin=0.5)
    yield "welch", stats(means, [2, 3, 1], 20, control="c", equal_var=False)
    yield "batch", stats([[0, 1, 0.2], [0, 2, 0]], 1, [[9, 8, 7], [6, 6, 60]], method="auto")
    yield "counts", from_counts(counts, 200, control="c")
    yield "margin", from_counts(counts, 200, control="c", margin=-0.05, alternative="greater")
    columns = {"value": "y", "group": "arm", "control": "c"}
    yield "blocks", butables.against_control_from_data(data, **columns, blocks="day")
    fits = {
        "linear": smf.ols("y ~ arm", data).fit(),
        "robust": smf.ols("y ~ arm", data).fit(cov_type="HC3"),
        "logit": smf.logit("event ~ arm", data).fit(disp=False),
        "probit": smf.probit("event ~ arm", data).fit(disp=False),
        "cox": smf.phreg("y ~ arm", data, status="event").fit(),
    }
    for name, fit in fits.items():
        yield name, butables.against_control_from_model(fit, "arm", control="c")
    covariance = [[0.04, 0.02], [0.02, 0.09]]
    yield "estimates", butables.apply_estimates([0.55, 0.1], covariance, df=40)
    yield "own df", butables.apply_estimates([0.55, 0.1], covariance, df=[30, 50])


def others():
    yield "procedure", butables.lookup(4)
    yield "control procedure", butables.lookup(3, rho=0.5, df=30)
    yield "plan", butables.sample_size([0.5, 0.5])
    yield "plan for rates", butables.sample_size(rates=[0.2, 0.3, 0.2], method="dunnett")
    yield "certificate", butables.apply([0.01, 0.3]).certify(draws=100_000)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    made, rest = dict(results()), dict(others())
    fresh = pickle.dumps(made)
    fixture = {"fresh": fresh, "shown": {name: shown(result) for name, result in made.items()}}
    fixture |= {"used": pickle.dumps(made), "others": {n: pickle.dumps(o) for n, o in rest.items()}}
    fixture["reprs"] = {name: repr(other) for name, other in rest.items()}
    with lzma.open("release3_models.pickle.xz", "wb") as file:
        pickle.dump(fixture, file)
