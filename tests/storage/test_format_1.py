"""A table as release 1.0.0 wrote it must keep giving the same numbers. Never regenerate it."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import butables
from butables.storage.table import read_table

FORMAT_1 = Path(__file__).parent / "data" / "format1.h5"


def test_it_opens_whole():
    table = read_table(FORMAT_1)
    assert (table.table_id, table.format_version, table.seed) == ("4a66943a9783", 1, 1)
    assert len(table.entries) == len(table.recipe["designs"]) == 6
    assert all(entry.audit.passed for entry in table.entries)


@pytest.mark.parametrize(
    ("design", "last_two"),
    [
        ({"k": 12, "alpha": 0.04, "theta": 3}, [0.05027869525826, 0.02782934063838]),
        ({"k": 3, "objective": "avg"}, [0.97241219463566, 0]),
        ({"k": 3, "alpha": 0.01, "objective": "single"}, [24.457760146259, 35.437402371068]),
        ({"k": 3, "prior": 0.1}, [4.9500229746311, 6.5875352249814]),
    ],
)
def test_thresholds(design, last_two):
    assert_allclose(butables.lookup(**design, tables=FORMAT_1).thresholds[-2:], last_two, 1e-11)


def test_an_unequal_design():
    labels = ["über 70", "men", "women"]
    result = butables.apply([0.015, 0.3, 0.021], prior=0.25, labels=labels, tables=FORMAT_1)
    assert_allclose(result.critical, [0.03427810642207, 0.05, 0.03380433921890], 1e-11)


def test_a_last_step():
    result = butables.apply([0.015, 0.3, 0.4, 0.6], method="improved-hommel", tables=FORMAT_1)
    assert result.critical[0] == pytest.approx(0.01098879219695, rel=1e-11)


def test_the_assumption_is_kept():
    procedure = butables.lookup(3, objective="single", tables=FORMAT_1)
    assert procedure.assumption.endswith("equicorrelation 0.5")
