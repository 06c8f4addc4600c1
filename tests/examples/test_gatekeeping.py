"""A quick run of the counting behind the guide to several families."""

import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
import gatekeeping

sys.path.pop(0)


@pytest.mark.slow
def test_the_improvisation_fails_where_the_sequence_holds():
    improvised, sequence = gatekeeping.error_rates(20_000)
    assert improvised == pytest.approx(0.045, abs=0.004)
    assert sequence == pytest.approx(0.025, abs=0.003)
