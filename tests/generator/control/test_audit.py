import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import butables
from butables.generator.audit.nesting import check_nesting, nested
from butables.generator.control import matrix_survey
from butables.generator.control.audit import audit_control, audit_matrices
from butables.generator.control.box import Continuation, closed_test_at
from butables.generator.control.matrix_survey import known_summits
from butables.generator.control.probes import measure
from butables.generator.run.runner import open_runner
from butables.generator.sizes.points import Scramble
from butables.storage.misfit_margin import MARGINS, UPPER_MARGINS, MisfitMargin
from butables.storage.table import CONTROL_NAME, UPPER_NAME, load_table


def three_arms():
    surface = load_table(None, CONTROL_NAME).entries[1]
    return replace(surface, k=surface.k[:2], thresholds=surface.thresholds[..., :2])


@pytest.mark.slow
def test_thresholds_that_are_a_little_low_fail():
    surface = three_arms()
    with open_runner(workers=1) as run:
        audit = audit_control(replace(surface, thresholds=0.9 * surface.thresholds), 0, run, 0.1)
    assert not audit.passed
    assert audit.highest > 1.02


@pytest.mark.slow
def test_the_audit_of_matrices_fails_without_the_margin(monkeypatch):
    monkeypatch.setattr(matrix_survey, "_CLIMB_ROUNDS", 1)  # to save time
    surface = load_table(None, CONTROL_NAME).entries[1]
    with open_runner(workers=1) as run:
        audit = audit_matrices(surface, MisfitMargin(0, 0), 0, run, 0.01)
    assert not audit.passed
    assert audit.highest > 1.05


@pytest.mark.slow
@pytest.mark.parametrize("sides", [1, 2])
def test_the_margin_brings_the_known_summits_under_alpha(sides):
    surface = load_table(None, CONTROL_NAME).entries[sides - 1]

    def sizes(margin):
        with open_runner(workers=1) as run:
            return measure(surface, known_summits(surface, margin), Scramble(0, ()), 1.0, run)

    covered = sizes(MARGINS[sides])
    assert (covered.size + 4 * covered.error <= 1).all()
    assert sizes(MisfitMargin(0, 0)).size.max() > 1.005


def test_a_margin_that_grows_with_alpha_is_refused():
    with open_runner(workers=1) as run, pytest.raises(butables.AuditError, match="grow with alpha"):
        audit_matrices(three_arms(), MisfitMargin(1, 2), 0, run, 0.01)


def test_a_threshold_that_rises_with_alpha_is_found():
    surface = three_arms()
    check_nesting(surface)
    thresholds = surface.thresholds.copy()
    thresholds[6, 0, 4, 7, 1] = 1.01 * thresholds[5, 0, 4, 7, 1]
    with pytest.raises(butables.AuditError, match="rises with alpha"):
        check_nesting(replace(surface, thresholds=thresholds))


@pytest.mark.slow
def test_a_small_recipe_gives_the_shipped_thresholds(tmp_path):
    design = {"control_sides": 2, "k_max": 3, "alpha": [0.03, 0.1], "df_min": 15, "effort": 0.03}
    (tmp_path / "recipe.json").write_text(json.dumps({"designs": [design]}))
    table = butables.generate(tmp_path / "t.h5", recipe=tmp_path / "recipe.json", workers=1)
    built, shipped = (butables.lookup(3, rho=0.4, df=30, tables=t) for t in (table, None))
    np.testing.assert_allclose(built.thresholds, shipped.thresholds, rtol=0.05)
    with pytest.raises(butables.TableRangeError, match="no design for one-sided"):
        butables.lookup(3, rho=0.4, alternative="less", tables=table)
    with pytest.raises(ValueError, match=r"takes no p-values.*against_control"):
        butables.apply([0.01, 0.02], tables=table)


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"control_sides": 3}, "control_sides is 3"),
        ({"control_sides": 1, "k_max": 11}, "k_max is 11"),
        ({"control_sides": 1, "alpha": 0.05}, "takes a range"),
        ({"control_sides": 1, "alpha": [0.25, 0.95]}, "alpha is 0.95"),
        ({"control_sides": 1, "alpha": [0.25, 0.9], "continues": "0" * 12}, "only the shipped"),
        ({"control_sides": 1, "theta": 3}, "no design option theta"),
    ],
)
def test_a_bad_recipe_is_named(design, cause, tmp_path):
    (tmp_path / "recipe.json").write_text(json.dumps({"designs": [design]}))
    with pytest.raises(ValueError, match=cause):
        butables.generate(tmp_path / "t.h5", recipe=tmp_path / "recipe.json")


def test_a_surface_that_has_been_read_can_be_pickled():
    surface, at = three_arms(), (0.05, -2.6, 0.5, 0.1)
    expected = surface.scaled_thresholds(3, *at).tolist()
    assert pickle.loads(pickle.dumps(surface)).scaled_thresholds(3, *at).tolist() == expected


def test_a_threshold_that_rises_with_alpha_is_mended_by_a_local_margin():
    surface = three_arms()
    thresholds = surface.thresholds.copy()
    thresholds[6, 0, 4, 7, 1] = 1.01 * thresholds[5, 0, 4, 7, 1]
    mended = nested(replace(surface, thresholds=thresholds))
    assert (np.diff(mended.thresholds * np.exp(mended.margin), axis=0) < 0).all()
    assert (mended.margin[:, :, 8:] == surface.margin[:, :, 8:]).all()


@pytest.mark.slow
def test_a_small_upper_recipe_gives_the_shipped_thresholds(tmp_path):
    lower, upper = (load_table(None, name) for name in (CONTROL_NAME, UPPER_NAME))
    design = {"control_sides": 2, "k_max": 2, "alpha": [0.25, 0.9], "continues": lower.table_id}
    (tmp_path / "recipe.json").write_text(json.dumps({"designs": [design | {"effort": 0.02}]}))
    table = butables.generate(tmp_path / "t.h5", recipe=tmp_path / "recipe.json", workers=1)
    assert butables.verify(table, effort=0.1, seed=1, workers=1).passed
    built, shipped = (
        surface.scaled_thresholds(2, 0.6, -2.6, 0.4, 0.05)
        for surface in (load_table(table).entries[0], upper.entries[1])
    )
    np.testing.assert_allclose(built, shipped, rtol=0.05)


@pytest.mark.slow
def test_the_upper_range_needs_its_margin_for_negative_correlation():
    surface = Continuation.of_shipped(load_table(None, UPPER_NAME).entries[0])

    def sizes(margin):
        with open_runner(workers=1) as run:
            return measure(surface, known_summits(surface, margin), Scramble(0, ()), 1.0, run)

    covered = sizes(UPPER_MARGINS[1])
    assert (covered.size + 4 * covered.error <= 1).all()
    assert sizes(UPPER_MARGINS[1]._replace(for_negativity=(0, 0))).size.max() > 1.1


def test_a_margin_that_outgrows_the_fall_of_the_thresholds_is_refused():
    with open_runner(workers=1) as run, pytest.raises(butables.AuditError, match="rises with"):
        audit_matrices(three_arms(), MisfitMargin(0, 0, (0, 20)), 0, run, 0.01)


def test_the_audit_of_an_upper_range_measures_the_cap():
    upper = Continuation.of_shipped(load_table(None, UPPER_NAME).entries[0])
    raised = replace(upper, thresholds=100 * upper.thresholds)
    at_join = closed_test_at(upper.below, np.array([1, 0.5, 0.5])).thresholds
    assert closed_test_at(raised, np.array([0.1, 0.5, 0.5])).thresholds[-1] == at_join[-1]
