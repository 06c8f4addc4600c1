"""Every public function that takes data, with every container: order and padding change nothing.

A door is a function of a `Dress`, which puts labelled numbers in one kind of container, in a
random order, and perhaps with missing entries added. It returns each label's answer.
"""

import inspect
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import butables
from tests.helpers.command_line import run_csv

pytestmark = pytest.mark.filterwarnings(
    "ignore::butables.AssumptionWarning", "error::butables.FamilyWarning"
)
GROUPS, ARMS, TESTS = ["ctl", "a", "b", "c"], ["a", "b", "c"], ["x", "y", "z", "w"]
MATRIX = pd.DataFrame([[1, 0.5, 0.1], [0.5, 1, 0.3], [0.1, 0.3, 1]], ARMS, ARMS)
OMIT = {"nan_policy": "omit"}


def data_array(entries):
    return xr.DataArray(list(entries.values()), {"group": list(entries)}, "group")


ROWS = {"dict": dict, "Series": pd.Series, "DataArray": data_array}
FRAMES = {
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
    "RecordBatch": pa.RecordBatch.from_pydict,
}
BATCHES = [*(f"list of {kind}" for kind in ROWS), *FRAMES, "xarray"]
COLUMNS = {
    "dict of lists": dict,
    "dict of Series": lambda columns: dict(pd.DataFrame(columns).items()),
    "Dataset": lambda columns: xr.Dataset.from_dataframe(pd.DataFrame(columns)),
    **FRAMES,
}


class Dress:
    """With no `shuffling` seed it keeps the order. `numbers` is the same for the same `seed`."""

    def __init__(self, kind, seed, table, shuffling=None, padding=0):
        self.table = table
        self.kind, self.numbers = kind, np.random.default_rng(seed)
        self.is_batch, self.padding = kind in BATCHES, [f"pad{i}" for i in range(padding)]
        self._rng = None if shuffling is None else np.random.default_rng(shuffling)

    def order(self, names):
        places = range(len(names)) if self._rng is None else self._rng.permutation(len(names))
        return [names[place] for place in places]

    def row(self, names, values, padded=True):
        entries = dict(zip(names, np.asarray(values).tolist(), strict=True))
        kind = ROWS.get(self.kind.removeprefix("list of "), pd.Series)
        order = self.order([*names, *self.padding * padded])
        return kind({name: entries.get(name, np.nan) for name in order})

    def family(self, names, rows, may_move_rows=False):
        """The first of `rows`, or all of them for a batch. It is square, to invite a mistake."""
        if not self.is_batch:
            return self.row(names, rows[0])
        if self.kind.startswith("list"):
            return [self.row(names, row) for row in rows]
        frame = pd.DataFrame(rows, TESTS, names).reindex(columns=self.order(names + self.padding))
        if self.kind not in ("pandas", "xarray"):
            return FRAMES[self.kind](frame.to_dict("list"))
        frame = frame.loc[self.order(TESTS)] if may_move_rows else frame
        if self.kind == "pandas":
            return frame
        array = xr.DataArray(frame, dims=("test", "group"))
        return array.transpose(*self.order(array.dims)) if may_move_rows else array

    def matrix(self, frame):
        frame = frame.reindex(self.order(ARMS + self.padding))
        frame = frame.reindex(columns=self.order(ARMS + self.padding))
        return xr.DataArray(frame) if self.kind in ("DataArray", "xarray") else frame

    def columns(self, columns):
        return COLUMNS[self.kind]({name: list(columns[name]) for name in self.order(list(columns))})

    def long_frame(self):
        frame = pd.DataFrame({"arm": GROUPS * 6, "day": np.arange(24) // 4})
        frame["x"], frame["y"] = self.numbers.normal(size=(2, 24)) + np.arange(24) % 4 / 2
        blanks = pd.DataFrame({"arm": self.padding, "day": 0, "x": 0.0, "y": np.nan})
        frame = pd.concat([frame, blanks], ignore_index=True) if self.padding else frame
        return frame.iloc[self.order(range(len(frame)))]

    def p(self):
        return self.family(GROUPS, self.numbers.uniform(0, 0.3, (4, 4)) ** 2)

    def t(self):
        return self.family(ARMS, self.numbers.normal(1.5, 1, (4, 3)))


def answers(result, labels=None):
    names = list(labels or result.labels)
    found = np.array([result.reject, result.adjusted], float)
    return {name: found[..., names.index(name)] for name in ARMS}


def apply(dress):
    return answers(butables.apply(dress.p(), axis=-1, **OMIT))


def procedure_apply(dress):
    return answers(butables.lookup(4).apply(dress.p(), axis=-1, **OMIT))


def multipletests(dress):
    p = dress.p()
    labels = butables.apply(p, **OMIT).labels
    found = np.array(butables.multipletests(p, **OMIT)[:2], float)
    return {name: found[:, labels.index(name)] for name in ARMS}


def procedure_apply_statistics(dress):
    procedure = butables.lookup(10, rho=0.5)
    dress.padding = dress.padding[:7]  # it serves ten columns, gaps or not
    return answers(procedure.apply_statistics(dress.t(), axis=-1, **OMIT))


def apply_statistics(dress):
    dress.padding = []  # a label that the table lacks is refused
    return answers(butables.apply_statistics(dress.t(), tables=dress.table(), axis=-1))


def apply_estimates(dress):
    df = dress.row(ARMS, [20, 40, 90])
    return answers(
        butables.apply_estimates(dress.t(), dress.matrix(MATRIX), df=df, axis=-1, **OMIT)
    )


def from_t(dress):
    dress.padding = []  # every arm needs a size
    sizes = dress.row(GROUPS, [30, 20, 25, 35])
    return answers(butables.against_control_from_t(dress.t(), sizes=sizes, df=106, axis=-1))


def from_stats(dress):
    means = dress.family(GROUPS, dress.numbers.normal(0, 0.5, (4, 4)))
    sds = dress.family(GROUPS, dress.numbers.uniform(0.9, 1.2, (4, 4)), may_move_rows=True)
    sizes = dress.row(GROUPS, [30, 20, 25, 35])
    return answers(butables.against_control_from_stats(means, sds, sizes, control="ctl", **OMIT))


def from_counts(dress):
    events = dress.family(GROUPS, dress.numbers.integers(30, 70, (4, 4)))
    sizes = dress.family(GROUPS, dress.numbers.integers(200, 260, (4, 4)), may_move_rows=True)
    renaming = {name: name.upper() for name in dress.order(GROUPS)}
    result = butables.against_control_from_counts(
        events, sizes, control="ctl", labels=renaming, **OMIT
    )
    return answers(result, [name.lower() for name in result.labels])


def from_samples(dress):
    samples = dict(zip(GROUPS, dress.numbers.normal(size=(4, 8)).tolist(), strict=True))
    samples |= {name: [np.nan] * 8 for name in dress.padding}
    return answers(butables.against_control(dress.columns(samples), control="ctl", **OMIT))


def from_data(dress):
    data = dress.columns(dress.long_frame().to_dict("list"))
    renaming = pd.Series({name: name.upper() for name in dress.order(ARMS)})
    roles = {"value": "y", "group": "arm", "control": "ctl", "blocks": "day", "covariates": "x"}
    result = butables.against_control_from_data(data, **roles, labels=renaming, **OMIT)
    return answers(result, [name.lower() for name in result.labels])


def from_model(dress):
    frame = dress.long_frame()
    frame["arm"] = pd.Categorical(frame.arm, dress.order(GROUPS + dress.padding))
    fit = smf.ols("y ~ arm + x", frame).fit()
    return answers(butables.against_control_from_model(fit, "arm", control="ctl", **OMIT))


def gatekeep(dress):
    dress.padding = []  # a family with an untested hypothesis never passes its share on
    first = butables.apply(dress.p(), axis=-1, method="holm")
    p = dress.numbers.uniform(0, 0.05, (4, 4))
    second = butables.apply(dress.family(GROUPS, p), axis=-1, method="holm")
    if dress.kind == "pandas":
        backwards = butables.apply(dress.family(GROUPS, p)[::-1], axis=-1)
        with pytest.raises(ValueError, match="have them in different orders"):
            butables.gatekeep({"first": first, "second": backwards})
    families = {"first": first, "second": second}
    passes = {"first": [0, 1], "second": [0.5, 0]}
    strategy = butables.gatekeep(
        {name: families[name] for name in dress.order(list(families))},
        weights=dress.row(list(families), [0.8, 0.2]),
        transitions={name: dress.row(list(families), row) for name, row in passes.items()},
    )
    return answers(strategy["first"], first.labels)


def generate(dress):
    """The one table was generated from a shuffled matrix, so it is held against `MATRIX` itself."""
    result = butables.apply_statistics(dress.row(ARMS, [1, 2, 3], False), tables=dress.table())
    labels = list(result.labels)
    assert_allclose(result.correlation, MATRIX.loc[labels, labels])
    return answers(result)


def simulate(dress):
    sizes = dress.row(GROUPS, [30, 20, 25, 35], padded=False)
    difference = dress.row(ARMS, [0.5, 0, 0.9], padded=False)
    study = butables.simulate(sizes=sizes, difference=difference, methods="holm", runs=100)
    return dict(zip(study.sizes, (0, *study.difference), strict=True))  # sizes stand for labels


def sample_size(dress):
    plan = butables.sample_size(
        dress.row(ARMS, [1.5, 0, 2], padded=False),
        allocation=dress.row(GROUPS, [2, 1, 1.5, 3], padded=False),
        method="holm",
    )
    return dict(zip((plan.control, *plan.labels), plan.sizes, strict=True))


def detectable_effect(dress):
    plan = butables.detectable_effect(
        dress.row(GROUPS, [30, 20, 25, 35], padded=False),
        pattern=dress.row(ARMS, [1, 0, 2], padded=False),
        method="holm",
    )
    return dict(zip(plan.labels, plan.difference, strict=True))


FAMILIES = [*ROWS, *BATCHES]
DOORS = {
    "apply": (apply, FAMILIES),
    "multipletests": (multipletests, ROWS),
    "Procedure.apply": (procedure_apply, FAMILIES),
    "ControlProcedure.apply_statistics": (procedure_apply_statistics, FAMILIES),
    "apply_estimates": (apply_estimates, FAMILIES),
    "against_control": (from_samples, COLUMNS),
    "against_control_from_t": (from_t, FAMILIES),
    "against_control_from_stats": (from_stats, FAMILIES),
    "against_control_from_counts": (from_counts, FAMILIES),
    "against_control_from_data": (from_data, COLUMNS),
    "against_control_from_model": (from_model, ["pandas"]),
    "gatekeep": (gatekeep, FAMILIES),
    "apply_statistics": (apply_statistics, FAMILIES),
    "generate": (generate, ["Series"]),
    "simulate": (simulate, ROWS),
    "sample_size": (sample_size, ROWS),
    "detectable_effect": (detectable_effect, ROWS),
}
TAKE_NO_DATA = {"lookup", "verify"}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    shuffled, path = MATRIX.loc[list("cab"), list("cab")], tmp_path_factory.mktemp("door") / "t.h5"
    return cache(lambda: butables.generate(path, correlation=shuffled, workers=1))


@cache
def in_plain_dress(door, kind, seed, table):
    return door(Dress(kind, seed, table))


def test_every_public_function_is_enrolled():
    public = {name: getattr(butables, name) for name in butables.__all__}
    doors = {name for name, each in public.items() if callable(each) and not inspect.isclass(each)}
    for name, kind in public.items():
        if inspect.isclass(kind):
            doors |= {f"{name}.{method}" for method in vars(kind) if method.startswith("apply")}
    assert doors == DOORS.keys() | TAKE_NO_DATA


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"), [(name, kind) for name, (_, kinds) in DOORS.items() for kind in kinds]
)
def test_order_and_padding_leave_each_labels_answer(name, kind, table):
    """None of these calls may be refused, or a door that refused everything would pass."""
    door, seed = DOORS[name][0], tuple(name.encode())
    expected = in_plain_dress(door, "dict" if kind in ROWS else "pandas", seed, table)
    # A plan is slow to find, and takes no padding.
    for padding in (0,) if door in (sample_size, detectable_effect) else (0, 1, 9):
        found = door(Dress(kind, seed, table, [*kind.encode(), *seed, padding], padding))
        assert found.keys() == expected.keys()
        for label, answer in expected.items():
            assert_allclose(found[label], answer, rtol=1e-4, err_msg=label)


@pytest.mark.slow
def test_a_batch_a_loop_and_the_command_agree_on_the_headline_tests():
    path = Path(os.environ.get("BUTABLES_DATA", ""), "upworthy_tests.csv")
    if not path.is_file():
        pytest.skip("these experiments are not redistributable; set BUTABLES_DATA")
    rows, options = pd.read_csv(path), {"control": 0, "method": "auto"}
    wide = rows.pivot(index="test", columns="variant")
    batch = butables.against_control_from_counts(wide["events"], wide["n"], **options, **OMIT)
    arms = pd.MultiIndex.from_frame(rows.loc[rows.variant > 0, ["test", "variant"]])
    decided = batch.reject.stack()[arms]
    assert decided.sum() == batch.n_rejected.sum() == 2559

    # Every tenth, since a loop is slow, and each of those that are too wide for BU.
    for test in wide.index[(np.arange(len(wide)) % 10 == 0) | (batch.k > 10)]:
        events, sizes = (wide[name].loc[test].dropna() for name in ("events", "n"))
        alone = butables.against_control_from_counts(events, sizes, **options)
        assert_array_equal(alone.reject, decided[test])

    flags = "--by=test --group=variant --control=0 --events=events --n=n --method=auto"
    header, *lines = run_csv("against-control", path, *flags.split())
    printed = pd.DataFrame(lines, columns=header)
    assert_array_equal(printed[["family", "arm"]].astype(int), arms.to_frame())
    assert_array_equal(printed.decision == "rejected", decided)
    assert_allclose(printed.adjusted.astype(float), batch.adjusted.stack()[arms], rtol=1e-6)
