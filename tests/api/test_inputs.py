from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from reference import two_group_p

import butables

P = [0.05315, 0.047871, 0.000828, 0.034689]
REJECT = [False, True, True, True]
NAMES = ["PROVE IT", "A-to-Z", "TNT", "IDEAL"]
WITH_GAP = [*P[:2], None, *P[2:]]


@pytest.mark.parametrize(
    "p",
    [
        tuple(P),
        np.array(P, np.float32),
        np.array(P, ">f8"),
        np.array(P, np.longdouble),
        np.array(P, object),
        np.repeat(P, 2)[::2],
        np.ma.array(P),
        list(np.array(P)),
        [Decimal(str(p)) for p in P],
        [Fraction(p) for p in P],
        pd.Series(P, dtype="Float64"),
        pd.Series(P, dtype="category"),
        pd.Index(P),
        pl.Series(P),
        pl.Series(P, dtype=pl.Float32),
    ],
    ids=lambda p: type(p).__name__,
)
def test_containers(p):
    result = butables.apply(p)
    assert list(result.reject) == REJECT
    assert list(result.p) == pytest.approx(P, rel=1e-7)


@pytest.mark.parametrize(
    "p",
    [
        WITH_GAP,
        np.array(WITH_GAP, float),
        np.ma.array([*P[:2], 1e-9, *P[2:]], mask=[0, 0, 1, 0, 0]),
        np.ma.masked_equal([*P[:2], -99, *P[2:]], -99),
        np.ma.array([*P[:2], 1e-9, *P[2:]], object, mask=[0, 0, 1, 0, 0]),
        np.ma.array([*P[:2], "n/a", *P[2:]], object, mask=[0, 0, 1, 0, 0]),
        pd.Series(WITH_GAP, dtype="Float64"),
        pd.Series(WITH_GAP, dtype="Float32"),
        pd.Series([*P[:2], pd.NA, *P[2:]], dtype=object),
        pl.Series(WITH_GAP),
    ],
    ids=lambda p: type(p).__name__,
)
def test_gaps(p):
    with pytest.raises(ValueError, match=r"p\[2\].* is nan.*omit"):
        butables.apply(p)
    result = butables.apply(p, nan_policy="omit")
    assert list(result.reject) == [False, True, False, True, True]
    assert list(result.tested) == [True, True, False, True, True]
    assert (result.k, result.theta) == (4, butables.apply(P).theta)


def test_a_list_of_masked_rows_keeps_its_masks():
    row = np.ma.array([0.001, 0.002], mask=[1, 0])
    assert butables.apply([row, row], nan_policy="omit").reject.tolist() == [[False, True]] * 2


def test_a_float32_typed_as_alpha_is_not_above_it():
    assert butables.apply(np.float32([0.05, 0.05])).reject.all()
    assert butables.apply([0.05, 0.05], np.float32(0.05)).alpha == 0.05
    assert not butables.apply(np.nextafter(np.float32([0.05]), np.float32(1))).reject.any()


@pytest.mark.parametrize(
    ("p", "message"),
    [
        ([0.1, np.nan, 0.2], r"p\[1\] is nan"),
        (np.array([0.1, 0.3, np.nan, 0.2]), r"p\[2\] is nan"),
        ([0.1, 1.5], r"p\[1\] is 1.5; expected a number from 0 to 1"),
        (np.array([-1e-9, 0.1]), r"p\[0\] is -1e-09"),
        ([0.1, np.inf], r"p\[1\] is inf"),
        ([0.1, 10**400], r"p\[1\] is inf"),
        ([[0.1, 0.2], [0.3, 5]], r"p\[1, 1\] is 5"),
        (pd.Series([0.1, 2], ["a", "b"]), r"p\[1\] \('b'\) is 2"),
        ([0.1, "0.2"], r"p\[1\] is '0.2'"),
        ([True, False], r"p\[0\] is True"),
        ([0.5, False], r"p\[1\] is False"),
        ([[0.5, 0.5], [0.5, False]], r"p\[1, 1\] is False"),
        ([0.1j], r"p\[0\] is 0.1j"),
        (np.array([1], "timedelta64[ns]"), "timedelta"),
        (pd.DataFrame({"name": ["a"], "p": [0.1]}), r"p\[0, 0\] is 'a'"),
        ([[0.1, 0.2], [0.3]], "differ in length"),
        (0.03, "p has type float; expected a list"),
        ("0.03", "p has type str"),
        ({0.1, 0.2}, "p has type set"),
        (None, "p has type NoneType"),
    ],
)
def test_bad_p_values_are_named(p, message):
    with pytest.raises(ValueError, match=message):
        butables.apply(p)


def test_omit_does_not_excuse_a_value_out_of_range():
    with pytest.raises(ValueError, match=r"p\[1\] is 1.5"):
        butables.apply([np.nan, 1.5], nan_policy="omit")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nan_policy": "propagate"}, "nan_policy is 'propagate'; expected one of raise, omit"),
        ({"axis": 1}, "axis is 1, but p has 1"),
        ({"axis": None}, "axis is None"),
        ({"axis": -1.0}, "axis is -1.0"),
        ({"labels": ["a"]}, "1 labels for a family of 4"),
        ({"labels": "abcd"}, "expected a sequence of names"),
    ],
)
def test_bad_layouts(options, message):
    with pytest.raises(ValueError, match=message):
        butables.apply(P, **options)


@pytest.mark.parametrize("axis", [0, 1, 2, -2])
def test_axis(axis):
    p = two_group_p(np.random.default_rng(0), (3, 4, 5))
    result = butables.apply(p, axis=axis)
    for name in ("p", "reject", "adjusted"):
        expected = np.apply_along_axis(lambda f, n=name: getattr(butables.apply(f), n), axis, p)
        assert_array_equal(getattr(result, name), expected)
    assert_array_equal(result.n_rejected, result.reject.sum(axis=axis))
    assert_array_equal(result.family((1, -1)).p, np.moveaxis(p, axis, -1)[1, -1])


def test_a_series_keeps_its_labels():
    p = pd.Series(P, NAMES, name="p")
    result = butables.apply(p)
    pd.testing.assert_series_equal(result.reject, pd.Series(REJECT, NAMES, name="p"))
    assert result.adjusted["TNT"] == butables.apply(P).adjusted[2]
    assert result.labels == tuple(NAMES)
    assert butables.apply(p, labels=["w", "x", "y", "z"]).labels == tuple("wxyz")


def test_a_data_frame_keeps_its_labels_along_either_axis():
    frame = pd.DataFrame([P, [0.5] * 4], ["statins", "nothing"], NAMES)
    expected = pd.DataFrame([REJECT, [False] * 4], frame.index, NAMES)
    for result, reject in (
        (butables.apply(frame), expected),
        (butables.apply(frame.T, axis=0), expected.T),
    ):
        pd.testing.assert_frame_equal(result.reject, reject)
        pd.testing.assert_series_equal(result.family(0).reject, expected.loc["statins"])
        assert result.labels == tuple(NAMES)


def test_a_one_column_data_frame_warns_that_nothing_is_corrected():
    with pytest.warns(UserWarning, match="family of one") as caught:
        butables.apply(pd.DataFrame({"p": P}))
    assert caught[0].filename == __file__


def test_groupby_transform():
    data = pd.DataFrame(
        {"study": list("abaaba"), "p": [P[0], 0.04, *P[1:3], 0.9, P[3]]}, [9, 3, 3, 7, 1, 0]
    )
    grouped = data.groupby("study")["p"]
    reject = grouped.transform(lambda p: butables.apply(p).reject)
    assert reject.tolist() == [False, False, True, True, False, True]
    assert (grouped.transform(lambda p: butables.apply(p).adjusted) <= 0.05).equals(reject)


@pytest.mark.parametrize("make", [list, np.array, pd.Series, lambda p: np.array([p])])
def test_input_and_result_do_not_share_memory(make):
    p = make(P)
    result = butables.apply(p)
    assert np.ravel(p).tolist() == P
    p[0] = 1e-9
    assert np.ravel(result.p).tolist() == P
    assert_array_equal(np.ravel(result.adjusted), butables.apply(P).adjusted)
