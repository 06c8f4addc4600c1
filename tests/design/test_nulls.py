import numpy as np
import pytest
from scipy import stats

from butables.design.design import Design
from butables.design.nulls import INDEPENDENT, Equicorrelated, Sampled

NULLS = {
    "bu-mix-0.5": INDEPENDENT,
    "bu-mix-0.5-rho-0.3": Equicorrelated(0.3),
    "bu-mix-0.5-sampler": Sampled("paired tests"),
}


@pytest.mark.parametrize("name", NULLS)
def test_a_design_is_named_and_stored_with_its_null_model(name):
    design = Design(null=NULLS[name])
    assert design.name == name
    assert Design.from_attributes(design.to_attributes()) == design


@pytest.mark.parametrize("null", [INDEPENDENT, Equicorrelated(0.3)])
def test_draws_are_uniform_with_the_stated_correlation(null):
    p = null.draw(np.random.default_rng(0), 40_000, 3)
    assert stats.kstest(p[:, 0], "uniform").pvalue > 0.001
    assert np.corrcoef(stats.norm.ppf(p).T)[0, 2] == pytest.approx(null.rho, abs=0.02)
