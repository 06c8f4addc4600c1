import json

import pytest

import butables
from butables.generator.build import plan
from butables.generator.plan.recipe import read_recipe
from butables.storage.table import load_table


def test_the_shipped_table_was_built_from_the_shipped_recipe():
    assert load_table().recipe == plan({}, None, None).to_json()


@pytest.mark.parametrize(
    "options",
    [
        {"objective": ["single", "mix"], "prior": [0.2, 0.4], "alpha": (0.1, 0.01), "theta": 3},
        {"theta_prior": {2: 1, 3: 2}, "rho": 0.3},
        {"thetas": [2, 3], "labels": ["a", "b"]},
        {"power": 0.3, "calibration": "level-by-level"},
    ],
)
def test_a_stored_recipe_reads_back_as_itself(tmp_path, options):
    recipe = plan(options, None, 7)
    (tmp_path / "r.json").write_text(json.dumps(recipe.to_json()))
    assert read_recipe(tmp_path / "r.json") == recipe


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 5}, "alpha is 5"),
        ({"alpha": float("nan")}, "alpha is nan"),
        ({"alpha": "0.05"}, "alpha is '0.05'"),
        ({"alpha": []}, "empty"),
        ({"theta": 0}, r"theta is 0"),
        ({"theta": (-3, 2)}, "one sign"),
        ({"theta": 2, "power": 0.5}, "give one"),
        ({"k_max": 1}, "k_max is 1"),
        ({"k_max": 2.5}, "k_max is 2.5"),
        ({"prior": 1}, "prior is 1"),
        ({"prior": 0.3, "objective": "single"}, "mix objective only"),
        ({"objective": "best"}, "'best'"),
        ({"objective": ["mix", "mix"]}, "distinct"),
        ({"rho": -0.1}, "rho is -0.1"),
        ({"seed": -1}, "seed is -1"),
        ({"labels": ["a"]}, "give thetas"),
        ({"thetas": [2] * 9}, "at most 8"),
        ({"thetas": [2, 3], "rho": 0.2}, "goes with no"),
        ({"method": "improved-hommel", "objective": "avg"}, "mix and single"),
        ({"calibration": "monte-carlo", "alpha": 1e-6}, "needs 1,000,000,000 draws"),
        ({"assumption": "mine"}, "go together"),
        ({"k_max": 5, "sampler": print}, "go together"),
        ({"k_max": 5, "workers": 0}, "workers is 0"),
        ({"k_max": 5, "recipe": "r.json"}, "drop k_max"),
        ({"k_max": 10**9}, r"limit of 100,000.*about [\d,]+ core-hours"),
        ({"k_max": 500, "calibration": "level-by-level"}, "limit of 200"),
        ({"k_max": 10**5, "alpha_step": 0.001}, "core-hours.*max_hours"),
        ({"alpha_step": 1e-6, "theta_step": 1e-6}, "MB, too large"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        butables.generate(tmp_path / "t.h5", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", ["", "[]", '{"designs": 3}', '{"designs": [{"kmax": 3}]}'])
def test_a_malformed_recipe_file_is_refused(tmp_path, text):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(ValueError, match=r"not a JSON recipe|unknown design options: kmax"):
        read_recipe(tmp_path / "r.json")
