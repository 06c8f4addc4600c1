"""A table in format 2 must keep giving the same numbers. Never regenerate it."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import butables
from butables.storage.table import read_table

FORMAT_2 = Path(__file__).parent / "data" / "format2.h5"


def test_it_opens_whole():
    table = read_table(FORMAT_2)
    assert (table.table_id, table.format_version, table.seed) == ("6ef5ab425620", 2, 1)
    assert len(table.entries) == 3
    assert all(entry.audit.passed for entry in table.entries)


def test_a_shared_control_gives_what_the_reader_in_r_gives():
    procedure = butables.lookup(3, 0.04, rho=0.37, df=22, tables=FORMAT_2)
    assert_allclose(procedure.thresholds, [2.796927585127, 1.141840493024], 1e-11)


@pytest.mark.parametrize(("alpha", "threshold"), [(0.025, 7.159), (0.05, 3.264)])
def test_a_correlation_matrix(alpha, threshold):
    t = {"men": 0.1, "women": 1.9, "über 70": 2.5}
    result = butables.apply_statistics(t, alpha, tables=FORMAT_2)
    assert result.reject.tolist() == [False, False, True]
    assert (result.df, result.alternative) == (12, "greater")
    assert f"{{men, über 70}}: score 7.431 > {threshold}" in str(result.explain())
