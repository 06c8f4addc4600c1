import json
import math
import pickle
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from unequal_reference import calibrated

import butables
from butables import (
    against_control_from_counts,
    against_control_from_data,
    against_control_from_stats,
    against_control_from_t,
    apply,
    apply_estimates,
)
from butables.api.certify.certifiable import design_key
from butables.design.nulls import Equicorrelated, Sampled
from butables.storage.table import CONTROL_NAME, encode_table, load_table

pytestmark = pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
BLOCKED = {"day": np.repeat(range(4), 3), "arm": [*"cab"] * 4, "y": np.sin(np.arange(12))}
COLUMNS = {"value": "y", "group": "arm", "control": "c", "blocks": "day"}
LAGGED = (-0.5) ** np.abs(np.subtract.outer(range(3), range(3)))
FORMAT_2 = Path(__file__).parents[1] / "storage" / "data" / "format2.h5"


def written(entry, folder):
    path = folder / "changed.h5"
    path.write_bytes(encode_table([entry], {}, 0))
    return path


def shipped(name="bu-mix-0.5"):
    table = load_table(None, CONTROL_NAME) if "control" in name else load_table(None)
    return table.designs[name]


def standard_errors(certificate):
    """From the bounds, which lie 3.09 of them above the estimates."""
    frame = certificate.to_frame()
    return (frame["bound"] - frame["estimate"]) / stats.norm.ppf(certificate.confidence)


@pytest.mark.slow
def test_it_fails_for_thresholds_that_were_lowered(tmp_path):
    for entry, call in (
        (shipped(), partial(apply, [0.5] * 3)),
        (shipped("bu-mix-0.75-control-2-sided"), partial(against_control_from_t, [0, 0], rho=0.5)),
    ):
        assert call().certify(draws=100_000).holds
        lowered = written(replace(entry, thresholds=0.85 * entry.thresholds), tmp_path)
        certificate = call(tables=lowered).certify(draws=100_000)
        assert not certificate
        assert certificate.worst.estimate > 0.051
        assert "does not hold" in str(certificate)
        assert "too few" not in str(certificate)


@pytest.mark.slow
def test_it_fails_for_independent_bu_on_correlated_draws(tmp_path):
    design = replace(shipped().design, null=Equicorrelated(0.5))
    table = written(replace(shipped(), design=design), tmp_path)
    certificate = apply([0.5] * 10, tables=table).certify(draws=100_000)
    assert not certificate.holds
    assert certificate.subsets[-1].estimate == pytest.approx(0.0606, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    "result",
    [
        apply([0.5] * 4, method="bonferroni"),
        apply_estimates([0] * 4, np.eye(4), method="bonferroni"),
    ],
    ids=["p-values", "statistics"],
)
def test_the_bound_covers_a_known_size_at_the_stated_rate(result):
    exact, seeds = 1 - (1 - 0.05 / 4) ** 4, 300
    bounds = [
        result.certify(confidence=0.8, draws=1500, seed=s).subsets[-1].bound for s in range(seeds)
    ]
    low, high = stats.binom.interval(0.998, seeds, 0.8)
    assert low <= np.count_nonzero(np.array(bounds) >= exact) <= high


@pytest.mark.slow
@pytest.mark.parametrize(
    "result",
    [
        apply([0.5] * 5, method="hommel", alpha=0.2),
        apply([0.5] * 4, method="improved-hommel", alpha=0.2),
        against_control_from_t([0] * 3, sizes=[9, 3, 5, 20], df=5, alpha=0.2),
        against_control_from_t([0] * 3, rho=0.3, alternative="less", method="step-up-dunnett"),
        apply_estimates([0] * 3, LAGGED, df=6, alpha=0.2, alternative="greater"),
        apply_estimates([0] * 3, np.ones((3, 3)), method="holm", alpha=0.2),
    ],
    ids=lambda result: result.method,
)
def test_the_whole_familys_estimate_is_what_plain_counting_finds(result):
    rng, runs = np.random.default_rng(0), 40_000
    certificate = result.certify(draws=runs)
    options = {"alpha": result.alpha, "method": result.method}
    if isinstance(result, butables.StatisticResult):
        t = rng.multivariate_normal([0] * 3, result.correlation, runs)
        if result.df:
            t /= np.sqrt(rng.chisquare(result.df, (runs, 1)) / result.df)
        options |= {"alternative": result.alternative, "df": result.df}
        if result.method == "step-up-dunnett":
            reject = against_control_from_t(t, rho=0.3, **options).reject
        else:
            reject = apply_estimates(t, result.correlation, **options).reject
    else:
        reject = apply(rng.random((runs, result.k)), **options).reject
    counted = reject.any(axis=1)
    error = math.hypot(counted.std() / math.sqrt(runs), standard_errors(certificate).iloc[-1])
    assert certificate.subsets[-1].estimate == pytest.approx(counted.mean(), abs=4 * error)


@pytest.mark.parametrize("method", ["max-t", "step-down-max-t"])
def test_every_subset_of_max_t_has_size_alpha(method):
    certificate = apply_estimates([0] * 3, LAGGED, df=9, method=method).certify(draws=60_000)
    frame = certificate.to_frame()
    assert frame.index[[0, 3, -1]].tolist() == ["{H1}", "{H1, H2}", "{H1, H2, H3}"]
    assert (abs(frame["estimate"] - 0.05) <= 4 * standard_errors(certificate)).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dunnett", "step-down-dunnett", "holm-sidak"])
def test_many_subsets_are_counted_as_their_decisions_would_count_them(method, monkeypatch):
    result = against_control_from_t([0] * 6, sizes=[20, 5, 9, 14, 20, 33, 40], df=30, method=method)
    by_critical_values = result.certify(draws=2000)
    monkeypatch.setattr("butables.api.certify.subsets._MOST_SUBSETS_DECIDED", 100)
    assert result.certify(draws=2000) == by_critical_values


@pytest.mark.slow
def test_its_estimates_agree_with_the_generators():
    from butables.design.model import Alternative
    from butables.generator.control.box import closed_test_at
    from butables.generator.sizes.estimator import WalkBlock, null_blocks
    from butables.generator.sizes.points import Scramble

    # At a weak effect and outside the core, the sizes are well below alpha.
    procedure = butables.lookup(6, 0.001, theta=1, prior=0.75)
    certificate = procedure.certify(draws=200_000)
    scaled = procedure.thresholds * 4.0 ** np.arange(1, 6)
    for subset, error in zip(
        certificate.subsets[1:], standard_errors(certificate)[1:], strict=True
    ):
        nulls = null_blocks(Scramble(0, ()), subset.tests, 2**14, 0.0)
        walks = (WalkBlock(null, Alternative((-1.0,)), 0.75) for null in nulls)
        size = sum(w.sizes(scaled[None, : subset.tests - 1], np.array([0.001]))[0] for w in walks)
        assert subset.estimate == pytest.approx(size, abs=4 * error)

    surface = shipped("bu-mix-0.75-control-2-sided")
    test = closed_test_at(surface, np.array([0.1, 0.9, 0.8]), np.array([0, 0.99, 0.5]))
    sizes = [10**9, *(round(1e9 * x**2 / (1 - x**2)) for x in test.arms.loadings)]
    result = against_control_from_t([0] * 3, sizes=sizes, df=test.arms.df, alpha=test.alpha)
    certificate, size = result.certify(draws=100_000), test.whole(Scramble(0, ()), 2**17)[0]
    error = standard_errors(certificate).iloc[-1]
    assert certificate.subsets[-1].estimate == pytest.approx(size * test.alpha, abs=5 * error)


@pytest.mark.slow
def test_an_unequal_design_is_certified_in_the_callers_order(tmp_path):
    entry = replace(calibrated((-3.5, -1.5, -2.5)), labels=("a", "b", "c"), audit=shipped().audit)
    thresholds = entry.thresholds.copy()
    thresholds[0b011] *= 0.7
    table = written(replace(entry, thresholds=thresholds), tmp_path)
    certificate = apply({"c": 0.5, "b": 0.5, "a": 0.5}, tables=table).certify(draws=100_000)
    assert (certificate.holds, certificate.worst.members) == (False, ("b", "a"))
    assert eval(certificate.call, {"butables": butables, "TABLE": table}) == certificate


@pytest.mark.parametrize(
    "certifiable",
    [
        butables.lookup(4, 0.01, power=0.3),
        butables.lookup(3, rho=0.3, df=20, alternative="less"),
        apply([0.1, 0.2], n=5, objective="single"),
        apply([0.1, None, 0.3], nan_policy="omit", method="gou"),
        apply([0.2]),
        against_control_from_stats([0, 1, None, 2], 1, [20, 3, 8, 15], nan_policy="omit"),
        against_control_from_stats([[0, 1, 2]], [1, 2, 1.3], 20, equal_var=False),
        against_control_from_stats([[0, 1, 1], [0, 2, 1]], 1, 10),
        against_control_from_counts([30, 40, 50], [200, 150, 170], method="hommel"),
        apply_estimates([1, 2, 3], 4 * LAGGED),
        apply_estimates([1, None, 3], LAGGED, nan_policy="omit"),
        apply_estimates([[1, None, 3], [1, 2, None]], LAGGED, nan_policy="omit"),
        against_control_from_stats([[0, None, 1, 1], [0, None, 2, 0]], 1, 9, nan_policy="omit"),
        against_control_from_stats([0, 1], 1, [2, 10**8], alpha=0.4),
        against_control_from_data(BLOCKED, **COLUMNS, method="dunnett"),
        against_control_from_data(BLOCKED, **COLUMNS, method="step-down-dunnett"),
        butables.apply_statistics(
            {"men": 1, "women": 2, "über 70": 0}, tables=FORMAT_2, alpha=0.025
        ),
    ],
    ids=lambda certifiable: repr(certifiable)[:50],
)
def test_the_call_repeats_it_and_json_has_its_facts(certifiable):
    shares = []
    certificate = certifiable.certify(draws=3000, seed=4, tolerance=0.3, progress=shares.append)
    again = eval(certificate.call, {"butables": butables, "TABLE": FORMAT_2})
    assert [subset[2:] for subset in again.subsets] == [each[2:] for each in certificate.subsets]
    assert certificate.bound == certificate.to_frame()["bound"].max() >= certifiable.alpha
    assert shares == sorted(shares)
    assert shares[-1:] in ([], [pytest.approx(1)])
    facts = json.loads(json.dumps(certificate.to_dict(), allow_nan=False))
    page = " ".join(str(certificate).split())
    for name in ("design", "argument", "verdict", "covered", "version"):
        assert facts[name] in page
    assert (facts["table_id"], facts["holds"]) == (certifiable.table_id, True)
    assert pickle.loads(pickle.dumps(certificate)) == certificate


def test_a_long_family_says_which_sizes_were_covered():
    certificate = butables.lookup(200).certify(draws=300)
    assert not certificate.is_complete
    assert certificate.covered.endswith("1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 30, 90, 200.")
    assert "too few" in str(certificate).replace("\n ", "")
    matrix = apply_estimates([0] * 12, np.eye(12), method="holm").certify(draws=300)
    assert not matrix.is_complete
    assert "made of the family's first tests" in matrix.covered


def test_it_says_what_it_does_not_cover():
    welch = against_control_from_stats([0, 1, 2], 1, 20, equal_var=False, alternative="less")
    limits = " ".join(welch.certify(draws=10).not_covered)
    for words in ("Welch's t tests", "estimated from the data", "harmful arms"):
        assert words in limits


@pytest.mark.parametrize(
    ("analyse", "reason"),
    [
        (lambda: against_control_from_stats([0] * 3, 1, [30, 2, 2], equal_var=False), "its own"),
        (lambda: against_control_from_stats([[0] * 3] * 2, 1, 3, equal_var=False), "its own"),
        (lambda: against_control_from_counts({"c": 1, "a": 2, "b": 4}, 90, control="c"), "counts"),
        (
            lambda: against_control_from_counts(
                [1, 1, 2], [100, 40, 40], margin=0.05, alternative="less"
            ),
            "counts",
        ),
        (lambda: apply_estimates([1, 2, 3], LAGGED, df=[5, 6, 7]), "its own"),
        (lambda: apply_estimates([1, 2, 3], LAGGED, df=5, estimated=True), "estimated"),
    ],
)
def test_an_approximate_analysis_is_named_first_with_its_warnings(analyse, reason):
    with pytest.warns(butables.AssumptionWarning) as raised:
        result = analyse()
    certificate = pickle.loads(pickle.dumps(result)).certify(draws=3000, tolerance=0.3)
    facts, page = json.loads(json.dumps(certificate.to_dict())), " ".join(str(certificate).split())
    first = facts["verdict"].partition(". ")[0]
    assert first.startswith("This certificate bounds only the normal approximation")
    assert reason in first
    assert (facts["holds"], facts["is_approximate"]) == (True, True)
    assert facts["warnings"] == [str(each.message) for each in raised]
    assert all(warning in page for warning in facts["warnings"])


def test_only_the_doubtful_family_is_warned_of_and_an_exact_design_is_not():
    batch = against_control_from_counts([[1, 2, 4], [30, 40, 50]], 90)
    rare, common = (batch.family(row).certify(draws=10) for row in (0, 1))
    assert (len(rare.warnings), common.warnings, common.is_approximate) == (1, (), True)
    exact = against_control_from_stats([0] * 3, 1, [30, 2, 2]).certify(draws=10)
    assert (exact.is_approximate, exact.warnings) == (False, ())
    assert exact.to_dict()["verdict"].startswith("The certificate")


def test_designs_have_one_key_exactly_if_they_have_one_certificate():
    holders = [
        *(apply(p) for p in ([0.1, 0.2], [0.3, 0.01], [0.1, 0.2, 0.3])),
        apply([0.1, 0.2], theta=-2),
        apply([0.1, 0.2], objective="single"),
        apply([0.1, 0.2], method="holm"),
        butables.lookup(2),
        *(against_control_from_t(t, rho=0.5) for t in ([1, 2], [0, 3])),
        against_control_from_t([1, 2], rho=0.5, df=9),
        against_control_from_t([1, 2], rho=0.5, alternative="less"),
        against_control_from_t([1, 2], rho=0.5, alternative="greater"),
    ]
    calls = [holder.certify(draws=1).call for holder in holders]
    keys = list(map(design_key, holders))
    assert list(map(keys.index, keys)) == list(map(calls.index, calls))
    assert len(set(keys)) == 9


def test_what_has_no_one_design_or_cannot_be_drawn_is_refused(tmp_path):
    design = replace(shipped().design, null=Sampled("my own null"))
    sampled = written(replace(shipped(), design=design), tmp_path)
    for result, options, message in (
        (apply([[0.1, 0.2, 0.3], [0.1, 0.2, None]], nan_policy="omit"), {}, "differ in design"),
        (against_control_from_stats([[0, 1]] * 2, 1, [[5, 5], [6, 9]]), {}, "differ in design"),
        (apply([0.1, 0.2], tables=sampled), {}, "only your own sampler"),
        (apply([None], nan_policy="omit"), {}, "nothing was tested"),
        (apply([0.1], n=10**12, method="holm"), {}, "draws at most 100,000"),
        (apply([0.1]), {"confidence": 99}, "confidence is 99"),
        (apply([0.1]), {"draws": 0}, "draws is 0"),
        (apply([0.1]), {"tolerance": -1}, "tolerance is -1"),
        (apply([0.1]), {"progress": True}, "progress is True"),
    ):
        with pytest.raises(ValueError, match=message):
            result.certify(**options)


@pytest.mark.slow
def test_it_uses_nothing_of_the_generator():
    code = (
        "import sys, butables; butables.lookup(2, rho=0.5).certify(draws=9); "
        "print([name for name in sys.modules if 'generator' in name and 'butables' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
