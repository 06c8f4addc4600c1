"""Made-up files, each of a kind that gives a confident wrong answer if read naively."""

import json

import pytest
from experiment_files import COUNTS, LONG, RAW, ROWS, SAMPLES, SUMMARIES, T, refused, report
from read_text import read

BY_NUMBER = "--group 1 --control vehicle --value 2"
OMIT = f"{RAW} --nan-policy omit"
DOSES = "--group dose --control 0 --value y"
SEM = "--group group --control vehicle --mean mean --n n"


@pytest.mark.parametrize(
    ("name", "options", "statistics"),
    [
        ("headerless.csv", BY_NUMBER, [1.031, 3.733]),
        ("missing_group.csv", OMIT, T),
        ("footer.csv", f"{RAW} --exclude Mean --exclude SD", T),
        ("sem.csv", f"{SEM} --sem SEM", [1.002, 1.559]),
        ("true_false.csv", RAW, [0.613, 2.855]),
        ("percent_zero.xlsx", RAW, [2.761, 8.815]),
        ("dose_format.xlsx", DOSES, T),
        ("two_sheets.xlsx", "--group variant --control old --events orders --n n", [1.508, 3.429]),
        ("all_integers.csv", "--group 1 --control 1 --value 2 --header-line 0", [1.031, 3.733]),
        ("all_integers.csv", "--group 1 --control 1 --value 2", [1.031, 3.733]),
        ("wide.csv", "--wide --control vehicle", [0.956, 3.532]),
        (
            "extra_bucket.csv",
            "--group variant --control control --events orders --n users --exclude $multiple",
            [2.265, 0.332],
        ),
    ],
)
def test_cases_that_are_read(name, options, statistics):
    assert report(name, options)["statistic"] == pytest.approx(statistics, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("missing_group.csv", RAW, "line 14, column 'group': the group's name is missing ('NA')"),
        ("footer.csv", RAW, "line 15: 'Mean' seems to be a row of summaries"),
        ("footer.csv", f"{RAW} --exclude Mean", "line 16: 'SD' seems to be"),
        ("dose_spelling.csv", DOSES, "'0' in line 2 but '0.00' in line 4"),
        ("sem.csv", f"{SEM} --sd SEM", "holds standard errors, which --sem reads"),
        ("thousands.tsv", SUMMARIES, "line 3, column 'mean': '1.020' may hold"),
        ("day_zero.csv", f"{RAW} --by day", "family '0': the variance is zero"),
    ],
)
def test_cases_that_stop(name, options, cause):
    assert cause in refused(name, options)


@pytest.mark.parametrize(
    "header", ["", "group,y\n", "Results\ngroup,y\n", "Version,2\n\ngroup,y,note\n"]
)
def test_no_row_of_whole_numbers_is_taken_for_the_header(header):
    rows = "vehicle,56\nvehicle,48\nvehicle,72\nlow,60\nlow,62\nlow,76,\n"
    assert report(header + rows, f"{BY_NUMBER} -m holm")["estimate"] == pytest.approx([22 / 3])


def test_numbered_rows_do_not_outrank_a_header_with_an_empty_corner():
    text = ",group,y\n5,vehicle,56\n6,vehicle,48\n7,low,60\n8,low,62\n"
    for options in (RAW, "--group 2 --control vehicle --value 3"):
        assert report(text, f"{options} -m holm")["estimate"] == [9]


@pytest.mark.parametrize("first", ["arm,2024", "0,7"])
def test_a_first_row_that_may_be_either_stops(first):
    assert "line 1 may be a header or data" in refused(f"{first}\n{ROWS}", BY_NUMBER)
    found = report(f"{first}\n{ROWS}", f"{BY_NUMBER} --header-line 1")
    assert found["statistic"] == pytest.approx(T, abs=1e-3)


def test_a_first_row_that_counts_the_columns_but_fits_a_group_stops():
    text = "0,1,2\n0,3,1\n0,2,1\n1,5,1\n1,7,1\n"
    assert "may be a header or data" in refused(text, "--group 1 --control 0 --value 2")


def test_a_column_may_be_named_by_a_number():
    for name in ("7", "2024", "0.5"):
        found = report(f"group,{name}\n{ROWS}", f"--group group --control vehicle --value {name}")
        assert found["statistic"] == pytest.approx(T, abs=1e-3)


@pytest.mark.parametrize("value", ["5O", "about 50", "#DIV/0!", ""])
def test_an_unreadable_first_value_is_not_lost_as_a_header(value):
    assert "line 1, column 2: " in refused(f"vehicle,{value}\n{ROWS}", BY_NUMBER)


def test_a_label_that_occurs_once_gets_a_warning():
    assert "'vehcile' has only line 2" in report(LONG.replace("vehicle", "vehcile", 1))["warned"]


@pytest.mark.parametrize("gap", ["", "NA", "NaN", "null", "None", "#N/A", ".", "(blank)", "#REF!"])
def test_rows_without_a_group(gap):
    text = f"{LONG}{gap},14.2\n{gap},oops\n"
    assert "--nan-policy omit" in refused(text)
    found = report(text, OMIT)
    assert found["statistic"] == pytest.approx(T, abs=1e-3)
    assert "left out 2 rows with no group, from line 14" in found["warned"]


@pytest.mark.parametrize(
    ("label", "options"),
    [
        ("Na", ""),
        ("N", ""),
        ("SD", ""),
        ("Average", ""),
        ("none", "--arm none --arm high"),
        ("NA", "--exact-names"),
        ("Total", "--exact-names"),
    ],
)
def test_arms_that_only_sound_like_gaps_or_summaries(label, options):
    assert report(LONG.replace("low", label), f"{RAW} {options}")["labels"] == [label, "high"]


def test_the_control_may_be_called_none():
    found = report(LONG.replace("vehicle", "None"), "--group group --control none --value y")
    assert found["control"] == "None"


def test_a_minus_beside_a_plus_is_a_group():
    assert report(LONG.replace("low", "-").replace("high", "+"))["labels"] == ["-", "+"]


def test_labels_in_merged_cells_are_not_left_out():
    text = "group,y\nvehicle,1\n,2\n,3\nlow,4\n,5\n,7\n"
    assert "repeat it in every row" in refused(text, OMIT)


@pytest.mark.parametrize(
    "label",
    ["Average", "Total (n=12)", "Std. Dev.", "SEM", "n", "Max", "Mittelwert", "high Total"],
)
def test_a_footer_is_no_arm(label):
    assert f"line 14: {label!r} seems to" in refused(f"{LONG}{label},10.65\n")


def test_a_footer_may_be_marked_in_another_column():
    rows = [f"{i},{row}" for i, row in enumerate(ROWS.splitlines())]
    text = "\n".join(["id,group,y", *rows, "Mean,high,11.5"])
    assert "line 14, column 'id': 'Mean' seems to mark" in refused(text)
    every = "\n".join(["kind,group,y", *(f"mean,{row}" for row in ROWS.splitlines())])
    assert report(every)["statistic"] == pytest.approx(T, abs=1e-3)


def test_average_may_be_a_category_in_another_column():
    rows = [f"{row},{('Good', 'Average')[i % 2]}" for i, row in enumerate(ROWS.splitlines())]
    assert report("\n".join(["group,y,soil", *rows]))["statistic"] == pytest.approx(T, abs=1e-3)


def test_a_total_is_told_by_its_sums_whatever_its_name():
    counts = "group,x,n\nvehicle,20,200\na,30,200\nYhteensä,{},400\n"
    assert "is the other groups added up" in refused(counts.format(50), COUNTS)
    assert report(counts.format(51), COUNTS)["k"] == 2
    means = "group,mean,sd,n\nvehicle,10,2,8\na,13,2,4\nBoth,11.0,2.4,12\n"
    assert "is the other groups added up" in refused(means, SUMMARIES)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("0.5", "0.50"),
        ("0.5", ".5"),
        ("0.5", '"0,5"'),
        ("5", "05"),
        ("1000", '"1,000"'),
        ("0.5 mg", "0.50mg"),
        ("5%", "5.0 %"),
        ("0.00001", "1e-05"),
    ],
)
def test_one_dose_in_two_spellings(one, other):
    text = LONG.replace("low", one, 2).replace("low", other)
    assert "spell them alike" in refused(text)
    assert "spell them alike" in refused(text, [*RAW.split(), "--arm", one])


@pytest.mark.parametrize(("one", "other"), [("1", '"1,000"'), ("1", "10"), ("5 mg", "5 g")])
def test_two_doses_stay_two(one, other):
    assert report(LONG.replace("low", one).replace("high", other))["k"] == 2


def test_a_choice_of_arms_leaves_the_rest_out_altogether():
    text = f"{LONG}other,1000\nother,broken\nNA,3\n"
    for options in ("--arm high --arm LOW", "--exclude other --exclude NA"):
        found = report(text, f"{RAW} {options}")
        assert (found["labels"], found["df"], found["notes"]) == (["low", "high"], 9, [])
        assert found["statistic"] == pytest.approx(T, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--arm mid", "has no arm 'mid'; its groups are 'vehicle', 'low', 'high'"),
        ("--exclude mid", "has no group 'mid'"),
        ("--exclude vehicle", "--exclude names the control"),
        ("--arm vehicle", "--arm names the control"),
        ("--exclude low --exclude high", "there is no arm to compare"),
        ("--arm low --exclude high", "not both"),
    ],
)
def test_a_bad_choice_of_arms(options, cause):
    assert cause in refused(LONG, f"{RAW} {options}")


def test_an_empty_column_of_groups():
    assert "no control 'vehicle'; it is empty" in refused("group,y\n,1\n,2\n")


def test_json_keyed_by_row_is_turned_by_the_columns_named():
    rows = [{"group": group, "y": y} for group, values in SAMPLES.items() for y in values]
    assert report(json.dumps(dict(enumerate(rows))) + "\n")["statistic"] == pytest.approx(
        T, abs=1e-3
    )


def test_a_first_row_of_signed_statistics_is_not_lost_either():
    options = {"columns": ["2"], "statistics": True}
    with pytest.raises(ValueError, match="line 1 may be a header or data"):
        read("a,3\nb,-2.5\n", **options)
    assert read("a,3\nb,-2.5\n", header_line=0, **options).values.tolist() == [3, -2.5]
    assert read("a,3.1\nb,2\n", **options).values.tolist() == [3.1, 2]
