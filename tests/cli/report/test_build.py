"""The report of arms, fed with batches."""

import csv
import io
import json
from types import SimpleNamespace

import numpy as np
import pytest

import butables
from butables.cli.certificates import Certificates
from butables.cli.report.build import arms_report
from butables.cli.report.view import View
from butables.readers.sheet import Sheet
from butables.readers.text_buffer import Rows

ARMS = [["a", "b", "c"], ["lost"], ["d", "a"]]
T = np.array([[3.5, 0.2, -2.9], [np.nan] * 3, [1.0, 4.0, np.nan]])
WELCH_DF = np.array([[11.5, 12.5, 13.5], [np.nan] * 3, [21.5, 22.5, np.nan]])


def shown(capsys, form, dfs, *, explain=False):
    def decide(members, method):
        t = T[members, : max(len(ARMS[member]) for member in members)]
        real = butables.against_control_from_t(t, rho=0.5, axis=-1, nan_policy="omit")
        public = {name: getattr(real, name) for name in dir(real) if not name.startswith("_")}
        public |= {"estimate": 2 * t, "standard_error": 0 * t + 2}
        public |= {"df": dfs[members], "method": np.array(["bu", "", "holm"])[members]}
        return SimpleNamespace(**public, _has_matching_intervals=False)

    none = Certificates({"certify": False, "certify_draws": None, "certify_seed": None})
    view = View(None, form, None, False, False, explain, adjust=True, certificates=none)
    sheet = Sheet(Rows.of([("", "")]), [1])
    read = {"group": "g", "block": ["site", "day"]}
    how = {"decide": decide, "batches": [np.array([2, 0])], "method": "auto", "margin": -0.5}
    view.show(arms_report(sheet, "xyz", ARMS, "ctl", read, view=view, **how))
    return capsys.readouterr().out


def test_families_of_different_arms_share_a_batch(capsys):
    whole = json.loads(shown(capsys, "json", np.array([30, 0, np.inf]), explain=True))
    x, y, z = whole["families"]
    assert (whole["method"], whole["margin"]) == ("auto", -0.5)
    assert (x["df"], x["method"], x["reject"]) == (30, "bu", [True, False, True])
    assert (y["k"], y["df"], y["method"], y["p"], y["reject"]) == (0, None, None, [None], [None])
    assert (z["df"], z["labels"], z["estimate"]) == (None, ["d", "a"], [2, 8])


def test_each_arm_may_have_its_own_df(capsys):
    rows = list(csv.DictReader(io.StringIO(shown(capsys, "csv", WELCH_DF))))
    assert [row["df"] for row in rows] == ["11.5", "12.5", "13.5", "", "21.5", "22.5"]
    assert list(rows[3].items())[-3:] == [
        ("decision", "not tested"),
        ("method", ""),
        ("margin", "-0.5"),
    ]


@pytest.mark.parametrize(
    "line",
    [
        "Method auto (chosen for each family), alpha 0.05",
        ", margin -0.5\n",
        "Columns: group 'g', block 'site', 'day'.",
        "Family y: not tested\n",
        "Family z: K = 2 against ctl, method holm, 1 rejected",
        "statistic  df    p",
    ],
)
def test_text(capsys, line):
    assert line in shown(capsys, "text", WELCH_DF)
