import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from experiment_files import CASES, COUNTS, LONG, RAW, SAMPLES, SUMMARIES, refused, report
from numpy.testing import assert_allclose
from scipy import stats

import butables
from butables.api import experiments
from butables.api.control.counts import compare_counts


def made_up(kind, n_families=14):
    """A shuffled file of families with different arms, and each family's arguments for Python."""
    rng, lines, families = np.random.default_rng(1), [], {}
    for family in map(str, range(n_families)):
        groups = [
            "vehicle",
            *rng.choice(list("abcdef"), rng.integers(1, 4), replace=False).tolist(),
        ]
        n = dict(zip(groups, rng.integers(8, 14, len(groups)).tolist(), strict=True))
        samples = {g: rng.normal(rng.normal(), 1, n[g]).tolist() for g in groups}
        if kind == "raw":
            families[family] = [samples]
            lines += [f"{family},{g},{y!r}" for g in groups for y in samples[g]]
            continue
        if kind == "counts":
            columns = [{g: int(rng.integers(20, 60)) for g in n}, {g: 20 * n[g] for g in n}]
        else:
            columns = [{g: float(f(samples[g])) for g in n} for f in (np.mean, np.std)] + [n]
        families[family] = columns
        lines += [",".join([family, g, *(repr(c[g]) for c in columns)]) for g in groups]
    header = {"raw": "y", "counts": "x,n", "summaries": "mean,sd,n"}[kind]
    return "\n".join([f"f,group,{header}", *rng.permutation(lines)]), families


@pytest.mark.parametrize(
    ("kind", "options", "keywords"),
    [
        ("raw", RAW, {}),
        ("raw", f"{RAW} --welch", {"equal_var": False}),
        ("summaries", f"{SUMMARIES} --margin -0.3", {"margin": -0.3}),
        ("summaries", f"{SUMMARIES} -m dunnett", {"method": "dunnett"}),
        ("counts", COUNTS, {}),
        ("counts", f"{COUNTS} --margin 0.02", {"margin": 0.02}),
    ],
)
def test_batches_give_what_python_gives_one_by_one(kind, options, keywords, monkeypatch):
    monkeypatch.setattr(experiments, "_BATCH_GROUPS", 12)
    text, families = made_up(kind)
    test = {
        "raw": butables.against_control,
        "counts": butables.against_control_from_counts,
        "summaries": butables.against_control_from_stats,
    }[kind]
    printed = report(text, f"{options} --by f")["families"]
    assert len(printed) == len(families)
    for found in printed:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", butables.AssumptionWarning)
            expected = test(*families[found["name"]], control="vehicle", **keywords)
        order = [expected.labels.index(label) for label in found["labels"]]
        assert found["reject"] == expected.reject[order].tolist()
        for name in ("estimate", "standard_error", "statistic", "p", "adjusted"):
            assert_allclose(found[name], getattr(expected, name)[order], rtol=1e-6, atol=1e-9)


def counts_of(*families):
    rows = (f"{i},{row}" for i, family in enumerate(families) for row in family.split())
    return "\n".join(["f,group,x,n", *rows])


PLENTY, FEW = "vehicle,50,200 a,60,200", "vehicle,5,200 rare,2,90"


def test_a_few_doubts_name_each_family_and_its_own_groups():
    notes = report(counts_of(PLENTY, FEW, PLENTY, FEW), f"{COUNTS} --by f")["notes"]
    assert [note.partition(" expects")[0] for note in notes] == [
        "family '1': arm 'rare'",
        "family '3': arm 'rare'",
    ]


def test_many_doubts_are_summed_up_over_batches_and_hide_no_other_kind(monkeypatch):
    monkeypatch.setattr(experiments, "_BATCH_GROUPS", 12)
    text = counts_of(*[FEW] * 30, PLENTY, "a,60,200")
    notes = report(text, f"{COUNTS} --by f --nan-policy omit --compare")["notes"]
    assert len(notes) == 5
    assert notes[3] == "and 27 more like these: few events in 30 of 32 families"
    assert notes[4].startswith("family '31' is not tested: the control 'vehicle' has no")


@pytest.mark.parametrize("lacking", ["a,60,200", "vehicle,50,200", "vehicle,NA,200 a,60,200"])
def test_families_that_lack_a_control_or_an_arm(lacking):
    text = counts_of(PLENTY, lacking, PLENTY)
    found = report(text, f"{COUNTS} --by f --nan-policy omit")
    assert [family["k"] for family in found["families"]] == [1, 0, 1]
    assert "family '1' is not tested" in found["warned"]
    assert any(words in refused(text, f"{COUNTS} --by f") for words in ("family '1'", "line 4"))


def test_if_no_family_can_be_tested_the_run_stops():
    text = counts_of("vehicle,NA,200 a,60,200", "vehicle,NA,200 a,60,200")
    assert "no family can be tested" in refused(text, f"{COUNTS} --by f --nan-policy omit")


def test_a_family_beyond_the_table_is_named_or_with_auto_decided_otherwise():
    text = counts_of(PLENTY, PLENTY, "vehicle,50,200 a,6000,20000 b,6000,20000", PLENTY)
    for policy in ("raise", "omit"):
        assert "Error: family '2': " in refused(text, f"{COUNTS} --by f --nan-policy {policy}")
    found = report(text, f"{COUNTS} --by f -m auto")
    assert [f["method"] for f in found["families"]] == ["bu", "bu", "step-down-dunnett", "bu"]
    assert "family '2': step-down-dunnett was used" in found["warned"]


def test_a_label_is_never_spelled_as_an_option():
    text = counts_of("vehicle,5,200 rare,2,90").replace("rare", "the method old")
    (note,) = report(text, COUNTS)["notes"]
    assert note.startswith("arm 'the method old' expects")
    assert "`butables apply --method holm`" in note


def test_a_warning_is_worded_without_testing_its_family_again(monkeypatch):
    calls = []

    def counted(*arguments):
        calls.append(arguments)
        return compare_counts(*arguments)

    monkeypatch.setattr(experiments, "compare_counts", counted)
    notes = report(counts_of(PLENTY, FEW, FEW), f"{COUNTS} --by f")["notes"]
    assert (len(notes), len(calls)) == (2, 1)


def test_welch():
    found = report("unequal_variance.csv", f"{RAW} --welch")
    assert found["p"][0] < 1e-4
    assert found["p"][1] == pytest.approx(0.0288, abs=1e-4)
    assert found["reject"] == [True, True]
    pooled = report("unequal_variance.csv")
    assert not pooled["reject"][0]
    assert "Welch's tests with --welch" in pooled["warned"]
    assert "--welch is for means" in refused("true_false.csv", f"{RAW} --welch")


def test_a_margin_shifts_the_null():
    found = report(LONG, f"{RAW} --exclude high --margin -0.5 --alternative greater")
    shifted = np.add(SAMPLES["low"], 0.5)
    expected = stats.ttest_ind(shifted, SAMPLES["vehicle"], alternative="greater")
    assert found["p"] == pytest.approx([expected.pvalue])
    assert found["estimate"] == pytest.approx([0.375])


def test_a_constant_control_and_binary_rows_are_warned_of_in_the_commands_words():
    assert "'vehicle' has the same value throughout" in report("normalised.csv")["warned"]
    binary = report("binary_rows.csv")
    assert min(binary["p"]) == pytest.approx(0.007, abs=1e-3)
    assert "expects only" in binary["warned"]
    assert "--events and --n" in binary["warned"]
    assert "variances" not in binary["warned"]


BLOCKED = (CASES / "blocks.csv").read_text()
IN_BLOCKS = f"{RAW} --block block"


def test_blocks_show_what_the_plain_layout_hides():
    found = report(BLOCKED, IN_BLOCKS)
    assert found["statistic"] == pytest.approx([1.460, 7.410], abs=1e-3)
    assert (found["df"], found["reject"]) == (6, [False, True])
    assert found["columns"]["blocks"] == ["block"]
    assert report(BLOCKED)["reject"] == [False, False]


def test_the_rows_of_a_wide_file_may_be_blocks():
    text = "group,vehicle,low,high\n1,10.1,10.6,11.7\n2,14.9,15.1,16.4\n3,20.3,20.2,22.3\n"
    found = report(f"{text}4,12.2,,13.5\n", "--wide --control vehicle --block group")
    long = BLOCKED.replace("4,low,12.9\n", "").replace("11.9", "11.7")
    assert found["statistic"] == pytest.approx(report(long, IN_BLOCKS)["statistic"])


@pytest.mark.slow
@pytest.mark.parametrize("number", range(6))
def test_real_models_match_multcomp(number):
    folder = Path(os.environ.get("BUTABLES_DATA", ""), "models")
    if not (folder / "models.json").is_file():
        pytest.skip("these data are not redistributable; set BUTABLES_DATA")
    model = json.loads((folder / "models.json").read_text())[number]
    value, _, formula = model["formula"].partition(" ~ ")
    options = ["--group=arm", f"--control={model['control']}", f"--value={value}"]
    options += ["--method=step-down-max-t", "--compare"]  # hommel is not valid for all
    for term in formula.split(" + ")[1:]:
        options.append(f"--block={term[2:-1]}" if term.startswith("C(") else f"--covariate={term}")
    found = report((folder / model["data"]).read_text(), options)
    order = [found["labels"].index(arm) for arm in model["arms"]]
    assert found["df"] == model["df"]
    for name in ("estimate", "standard_error"):
        assert_allclose(np.take(found[name], order), model[name], rtol=1e-5)
    assert_allclose(np.take(found["adjusted"], order), model["multcomp_free"], atol=1e-3)


def test_a_row_without_its_block_or_covariate_and_an_arm_without_rows():
    header, *rows = BLOCKED.splitlines()
    whole = "\n".join([f"{header},x", *(f"{row},{i * i % 7}" for i, row in enumerate(rows)), ""])
    text = f"{whole}NA,low,99,1\n2,low,99,NA\n3,top,NA,1\n"
    options = f"{IN_BLOCKS} --covariate x"
    assert "is missing" in refused(text, options)
    found = report(text, f"{options} --nan-policy omit")
    assert found["tested"] == [True, True, False]
    assert found["statistic"][:2] == pytest.approx(report(whole, options)["statistic"])


def test_a_confounded_family_is_named_or_left_untested():
    header, *rows = BLOCKED.splitlines()
    confounded = [f"b,{row.split(',')[1]},{row.partition(',')[2]}" for row in rows]
    text = "\n".join([f"f,{header}", *(f"a,{row}" for row in rows), *confounded])
    assert "family 'b': " in refused(text, f"{IN_BLOCKS} --by f")
    found = report(text, f"{IN_BLOCKS} --by f --nan-policy omit --compare")
    assert [family["k"] for family in found["families"]] == [2, 0]
    assert "confounded" in found["warned"]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (BLOCKED, f"{IN_BLOCKS} --welch", "--welch takes no --block"),
        (BLOCKED, f"{COUNTS} --block block", "need raw data"),
        (BLOCKED, f"{RAW} --block group", "given for two options"),
        (BLOCKED.replace("\n1,", "\nI,"), f"{RAW} --covariate block", "categories to --block"),
        (BLOCKED.replace("1,low", "01,low"), IN_BLOCKS, "spell them alike if they are one block"),
        (BLOCKED + "Mean,low,14.7\n", IN_BLOCKS, "'Mean' seems to mark a row"),
        ("block,group,y\n1,vehicle,TRUE\n1,low,FALSE\n", IN_BLOCKS, "are counts, which take no"),
    ],
)
def test_what_a_model_cannot_take(text, options, cause):
    assert cause in refused(text, options)
