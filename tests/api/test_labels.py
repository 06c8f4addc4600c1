"""The one rule for labels, through every public call that matches them."""

import math
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import butables
from butables import (
    AssumptionWarning,
    FamilyWarning,
    against_control,
    against_control_from_counts,
    against_control_from_stats,
    against_control_from_t,
)

pytestmark = pytest.mark.filterwarnings("error::butables.FamilyWarning")
SAMPLES = {"vehicle": [4.0, 4.4, 3.7, 4.9], "a": [5.1, 6.3, 5.8, 5.5], "b": [4.1, 4.8, 3.9, 4.4]}


def by_label(result, name="statistic"):
    return dict(zip(result.labels, np.asarray(getattr(result, name)).tolist(), strict=True))


def test_a_dict_is_matched_to_the_labels_argument():
    result = against_control_from_counts(
        [30, 15, 20], {"a": 150, "c": 200, "p": 300}, labels=["p", "a", "c"], control="p"
    )
    assert by_label(result, "estimate") == {"a": 0, "c": 0}
    assert not result.n_rejected


def test_the_inputs_own_labels_in_another_order_rename_nothing():
    means = {"a": 1, "p": 0, "c": 3}
    result = against_control_from_stats(means, 1, 10, labels=["p", "a", "c"], control="p")
    assert by_label(result) == pytest.approx({"a": math.sqrt(5), "c": 3 * math.sqrt(5)})
    result = butables.apply({"a": 0.001, "b": 0.9}, labels=["b", "a"])
    assert by_label(result, "reject") == {"a": True, "b": False}
    assert result.explain(["b", "a"]) == result.explain()


def test_new_names_rename_with_a_warning_and_a_moved_name_stops_the_call():
    means = {"p": 0, "a": 1, "c": 3}
    with pytest.warns(FamilyWarning, match="'p' became 'P'"):
        result = against_control_from_stats(means, 1, 10, labels=["P", "A", "C"], control="P")
    assert by_label(result, "estimate") == {"A": 1, "C": 3}
    for call in (
        lambda labels: against_control_from_stats(means, 1, 10, labels=labels, control="p"),
        lambda labels: against_control_from_t(means, rho=0.5, labels=labels),
        lambda labels: butables.apply(dict.fromkeys(means, 0.5), labels=labels),
    ):
        with pytest.raises(ValueError, match="name 'a' to the value that is labelled 'p'"):
            call(["a", "p", "x"])


def test_labelled_input_without_a_control_warns():
    with pytest.warns(FamilyWarning, match="the first group, 'blue', was taken"):
        result = against_control_from_counts({"blue": 45, "control": 20, "green": 23}, 200)
    assert result.control == "blue"
    assert against_control_from_counts(pd.Series([45, 20, 23]), 200).control == 0
    with pytest.raises(ValueError, match="or the one that is labelled 0"):
        against_control_from_counts({20: 45, 0: 20}, 200)


@pytest.mark.parametrize("zero", ["0", 0, 0.0, "0.0"])
def test_a_number_that_is_a_label_means_that_group(zero):
    result = against_control_from_counts({"20": 45, "5": 23, zero: 20}, 200, control=0)
    assert (result.control, result.labels) == (zero, ("20", "5"))
    assert against_control({"5": [1, 2, 3], zero: [2, 4, 5]}, control=np.int64(0)).control == zero


@pytest.mark.parametrize("kind", [np.float32, Decimal])
def test_a_dose_is_found_whatever_type_holds_it(kind):
    doses = [kind(dose) for dose in ("0.3", "0.1", "0.7")] * 2
    data = {"dose": doses, "y": [1.0, 2.0, 4.0, 1.5, 2.7, 4.1]}
    result = butables.against_control_from_data(
        data, value="y", group="dose", control=0.1, arms=[0.7]
    )
    assert_allclose(result.estimate, [1.7])
    assert against_control_from_stats({0.3: 1, 0.1: 2}, 1, 9, control=kind("0.1")).control == 0.1
    with pytest.raises(ValueError, match="there is no control"):
        butables.against_control_from_data(data, value="y", group="dose", control=0.1000001)


def test_groups_coded_from_one_and_a_position_among_numbers():
    assert against_control_from_stats({1: 0, 2: 1, 3: 2}, 1, 9, control=1).labels == (2, 3)
    with pytest.warns(FamilyWarning, match="no group is labelled 1"):
        assert against_control_from_stats({10: 3, 0: 1, 20: 7}, 1, 5, control=1).control == 0
    with pytest.warns(FamilyWarning), pytest.raises(ValueError, match=r"any of '0', '0\.0'"):
        against_control_from_stats({"0": 1, "0.0": 2}, 1, 5, control=0)


def test_the_repr_and_the_frame_name_the_control():
    result = against_control(SAMPLES, control="vehicle")
    assert "control 'vehicle'" in repr(result)
    assert result.to_frame()["control"].tolist() == ["vehicle"] * 2


@pytest.mark.parametrize("copy", [lambda column: column, list, np.array, sorted])
def test_the_controls_own_data_among_the_arms_stop_the_call(copy):
    wide = pd.DataFrame(SAMPLES)
    with pytest.raises(ValueError, match="arm 'vehicle' holds the control's own"):
        against_control(wide, control=copy(wide["vehicle"]))
    with pytest.raises(ValueError, match="arm 1 holds the control's own"):
        against_control(*SAMPLES.values(), control=copy(SAMPLES["vehicle"]))


def test_scores_that_are_equal_by_chance_are_tested():
    assert against_control([1, 2, 2], [4, 5, 5], control=[1, 2, 2]).estimate.tolist() == [0, 3]


def test_integer_keys_are_labels():
    sizes = {0: 40, 1: 5, 2: 60, 3: 20}
    listed = against_control_from_t([2.45, 0.2, -0.1], sizes=list(sizes.values()), df=121)
    for t in ({3: -0.1, 2: 0.2, 1: 2.45}, pd.Series([2.45, 0.2, -0.1], [1, 2, 3])):
        result = against_control_from_t(t, sizes=sizes, df=121)
        assert (result.control, by_label(result, "adjusted")[1]) == (0, listed.adjusted[0])
    unlabelled = against_control_from_t(pd.Series([2.45, 0.2, -0.1]), sizes=sizes, df=121)
    assert_allclose(unlabelled.adjusted, listed.adjusted)


def test_a_default_index_is_no_label_unless_it_was_shuffled():
    means, sizes = pd.Series([0.0, 1, 2]), pd.Series([30, 5, 20])
    plain = against_control_from_stats(means, 1, sizes).statistic.tolist()
    assert against_control_from_stats(means, 1, sizes.sort_values()).statistic.tolist() == plain
    named = against_control_from_stats(means, 1, {"p": 30, "a": 5, "b": 20}, control="p")
    assert by_label(named) == dict(zip("ab", plain, strict=True))


@pytest.mark.parametrize("frame", [pl.DataFrame, pa.table])
def test_column_names_of_polars_and_pyarrow_are_labels(frame):
    t, sizes = {"b": [2.3], "a": [-1.1]}, {"p": 20, "a": 5, "b": 40}
    result = against_control_from_t(frame(t), sizes=sizes, df=62, axis=1)
    expected = against_control_from_t([2.3, -1.1], sizes=[20, 40, 5], df=62)
    assert result.labels == ("b", "a")
    assert_allclose(result.adjusted[0], expected.adjusted)
    raw = (against_control(s, control="vehicle") for s in (frame(SAMPLES), SAMPLES))
    assert by_label(next(raw)) == by_label(next(raw))


def test_small_sizes_without_df_warn():
    with pytest.warns(AssumptionWarning, match="give df=15"):
        against_control_from_t([1, 2, 3, 4], sizes=[4] * 5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        against_control_from_t([1, 2, 3, 4], sizes=[4] * 5, df=math.inf)
        against_control_from_t([1, 2, 3, 4], sizes=[400] * 5)


def test_what_has_no_labels_is_not_guessed_between_two_orders():
    t, labels = {"c": 3, "a": 2, "b": 1}, ["a", "b", "c"]
    with pytest.raises(ValueError, match="covariance has no labels, and could be in the order"):
        butables.apply_estimates(t, np.diag([1.0, 4, 9]), labels=labels)
    with pytest.raises(ValueError, match="sizes has no labels, and could be in the order"):
        against_control_from_t(t, sizes=[9, 5, 6, 7], df=23, labels=labels)


def test_a_shuffled_matrix_does_not_rename_estimates_with_a_default_index():
    covariance = pd.DataFrame(np.diag([9.0, 1, 4]), [2, 0, 1], [2, 0, 1])
    result = butables.apply_estimates(pd.Series([3.0, 3, 3]), covariance)
    assert by_label(result, "standard_error") == {0: 1, 1: 2, 2: 3}


@pytest.mark.parametrize("first", [np.array, pd.DataFrame])
def test_the_rows_of_later_arguments_are_matched_to_each_other(first):
    sds = pd.DataFrame([[1] * 2, [5] * 2], ["x", "y"])
    sizes = pd.DataFrame([[8] * 2, [200] * 2], ["y", "x"])
    result = against_control_from_stats(first([[0, 1.0]] * 2), sds, sizes)
    assert_allclose(result.statistic, [[10], [0.4]])


def test_numbers_labelled_by_experiment_are_not_spread_over_the_groups():
    means, sizes = pd.DataFrame(np.eye(3), list("xyz")), pd.Series([10, 20, 30], list("xyz"))
    with pytest.raises(ValueError, match="sizes is labelled by the experiments"):
        against_control_from_stats(means, 1, sizes, control=0)


def test_a_position_that_is_another_familys_label_warns():
    result = butables.apply(pd.DataFrame([[0.001, 0.9], [0.8, 0.9]], [1, 0]), axis=1)
    with pytest.warns(FamilyWarning, match="the family labelled 0, and not the one labelled 1"):
        assert result.family(1).n_rejected == 0


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_labels_with_keys_rename_by_key(kind):
    names = kind({"b": "Bee", "a": "Ay"})
    p = {"a": 0.001, "b": 0.9, "c": 0.8}
    result = butables.apply(p, labels=names)
    assert by_label(result, "reject") == {"Ay": True, "Bee": False, "c": False}
    assert butables.apply(p).explain(names) == result.explain()
    for control in ("a", "Ay"):
        result = against_control_from_stats({"b": 3, "a": 1}, 1, 9, control=control, labels=names)
        assert (result.control, by_label(result, "estimate")) == ("Ay", {"Bee": 2})
    covariance = pd.DataFrame(np.diag([4.0, 1]), ["b", "a"], ["b", "a"])
    with pytest.raises(ValueError, match="covariance has no entry for 'Ay'"):
        butables.apply_estimates({"a": 1, "b": 1}, covariance, labels=names)
    with pytest.raises(ValueError, match="labels would rename 'b', 'a', but the input has 'x'"):
        butables.apply({"x": 0.1, "y": 0.2}, labels=names)
    with pytest.raises(ValueError, match="another value is already labelled"):
        butables.apply(p, labels=kind({"a": "b", "b": "a"}))


def test_a_column_of_names_follows_its_frame_or_else_goes_by_position():
    frame = pd.DataFrame({"p": [0.9, 0.001], "name": ["u", "v"]})
    expected = {"u": False, "v": True}
    for p, labels in (
        (frame.p.sort_values(), frame.name),
        (frame.p, frame.name[::-1]),
        ([0.001, 0.9], frame.name[::-1]),
        ({"x": 0.001, "y": 0.9}, frame.name[::-1]),
        ([0.9, 0.001], pa.array(["u", "v"])),
        ([0.9, 0.001], {"u": 0.9, "v": 0.001}),
    ):
        assert by_label(butables.apply(p, labels=labels), "reject") == expected


def test_rows_that_lack_a_label_have_a_gap_there():
    rows = [{"a": 0.001, "b": 0.9}, pd.Series({"c": 0.9, "a": 0.002})]
    result = butables.apply(rows, nan_policy="omit")
    assert result.labels == ("a", "b", "c")
    assert_allclose(result.p, [[0.001, 0.9, np.nan], [0.002, np.nan, 0.9]])
    with pytest.raises(ValueError, match=r"\('c'\) is nan"):
        butables.apply(rows)


def test_parts_that_cannot_be_lined_up_are_not_stacked_in_silence():
    one, other = pd.Series({"a": 0.1, "b": 0.2}), pd.Series({"b": 0.2, "a": 0.1})
    frames = [pd.DataFrame([one]), pd.DataFrame([other])]
    for p in ([one, other, [0.1, 0.2]], [[one], [other]], frames):
        with pytest.raises(ValueError, match="differ in their labels, or in their order"):
            butables.apply(p)
    for p in ([other, [0.1, 0.2]], [[other], [other]], frames[1:]):
        assert butables.apply(p).labels == ("b", "a")
    with pytest.warns(FamilyWarning, match="share no label"):
        assert butables.apply([one, one.set_axis([7, 8])]).p.shape == (2, 2)


@pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
def test_a_column_beside_a_square_batch_is_not_guessed():
    events, n = pd.DataFrame(np.full((3, 3), 40), columns=list("cab")), [100, 200, 250]
    for sizes in (pd.Series(n), pl.Series(n), pa.array(n)):
        with pytest.raises(ValueError, match="sizes could hold a number for each of the 3 rows"):
            against_control_from_counts(events, sizes, control="c")
    with pytest.raises(ValueError, match="df could hold"):
        butables.apply_estimates(events, np.eye(3), df=pd.Series(n), axis=1)
    with pytest.warns(FamilyWarning, match="taken to be for the columns"):
        against_control_from_counts(events.to_numpy(), pd.Series(n, list("xyz")), control=0)
    expected = against_control_from_counts(events, n, control="c").estimate
    for batch, sizes in (
        (events, pd.Series(n, list("cab"))),
        (events.to_numpy(), pd.Series(n, list("cab"))),
        (xr.DataArray(events, dims=("test", "arm")), xr.DataArray(n, dims="arm")),
    ):
        assert_allclose(against_control_from_counts(batch, sizes, control="c").estimate, expected)


@pytest.mark.parametrize("pair", [("a", "a "), ("Low", "low"), (1, "1"), ("5 mg", "5.0mg")])
def test_names_that_differ_by_a_slip_warn_at_every_door(pair):
    names, numbers = ["ctl", *pair], [40, 50, 60]
    long = {"arm": names * 4, "y": np.sin(range(12)), "two": [0] * 6 + [1] * 6}
    roles = {"value": "y", "group": "arm", "control": "ctl"}
    split = pd.DataFrame([[0.1, np.nan], [np.nan, 0.2]], list(pair))
    for call in (
        lambda: against_control(dict(zip(names, SAMPLES.values(), strict=True)), control="ctl"),
        lambda: against_control_from_stats(numbers, 9, 20, labels=names, control="ctl"),
        lambda: against_control_from_counts(pd.Series(numbers, names), 200, control="ctl"),
        lambda: against_control_from_t(dict.fromkeys(pair, 1), rho=0.5),
        lambda: butables.against_control_from_data(long, **roles),
        lambda: butables.against_control_from_data(long, **roles, arms=[pair[0]]),
        lambda: butables.against_control_from_data(
            long | {"arm": ["ctl", "x"] * 6, "day": names * 4}, **roles, blocks="day"
        ),
        lambda: butables.apply(split, axis=1, nan_policy="omit"),
    ):
        with pytest.warns(FamilyWarning, match="were each taken for a"):
            call()


orders = st.permutations(range(4))


@pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
@settings(max_examples=25)
@given(
    st.sampled_from([("p", "a", "b", "c"), (0, 1, 2, 3), (2, 0, 1, 3)]),
    st.sampled_from([dict, pd.Series]),
    st.tuples(orders, orders, orders, orders),
    st.integers(0, 1000),
)
def test_no_reordering_of_a_labelled_argument_changes_a_decision(names, kind, shuffles, seed):
    rng = np.random.default_rng(seed)
    sizes, means, sds = rng.integers(20, 50, 4), rng.normal(0, 0.4, 4), rng.uniform(0.8, 1.2, 4)
    events, t = rng.binomial(sizes, rng.uniform(0.2, 0.6, 4)), rng.normal(0, 2, 4)

    def outcomes(first, second, third, fourth):
        def labelled(values, order):
            pairs = {names[i]: values[i] for i in order if values[i] is not None}
            return pd.Series(list(pairs.values()), list(pairs)) if kind is pd.Series else pairs

        options = {"control": names[0], "labels": [names[i] for i in fourth]}
        n, arms = labelled(sizes, second), [names[i] for i in fourth if i]
        results = (
            against_control_from_stats(labelled(means, first), labelled(sds, third), n, **options),
            against_control_from_counts(labelled(events, first), n, **options),
            against_control_from_t(labelled([None, *t[1:]], first), sizes=n, df=99, labels=arms),
        )
        return [(by_label(r, "reject"), pytest.approx(by_label(r, "adjusted"))) for r in results]

    plain, shuffled = outcomes(*[range(4)] * 4), outcomes(*shuffles)
    for (reject, adjusted), (other_reject, other) in zip(plain, shuffled, strict=True):
        assert (reject, adjusted.expected) == (other_reject, other)


def test_names_that_are_not_labels_still_stop_a_wrong_order():
    events = pd.DataFrame({"c": [10, 20], "A": [30, 22]}, ["e1", "e2"])
    sizes = pd.DataFrame({"c": [100, 900], "A": [110, 800]}, ["e1", "e2"])
    test = butables.against_control_from_counts
    expected = test(events, sizes, control="c").p.to_numpy()
    assert np.array_equal(test(events, [sizes.loc["e1"], sizes.loc["e2"]], control="c").p, expected)
    assert np.array_equal(test(events, list(sizes.itertuples(False)), control="c").p, expected)
    swapped = list(sizes[["A", "c"]].itertuples(False))
    for first, second in (
        (events, [sizes.loc["e2"], sizes.loc["e1"]]),
        (events, swapped),
        ({"c": 10, "A": 30}, swapped[0]),
        (events, [next(sizes.itertuples(False)), swapped[1]]),
    ):
        with pytest.raises(ValueError, match="different orders"):
            test(first, second, control="c")
