import numpy as np
import pandas as pd
import pytest

import butables
from butables.design.correlation import read_matrix

CONTRASTS = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])
ALL_PAIRS = CONTRASTS @ CONTRASTS.T / 2


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 0.3], [0.4, 1]], r"not symmetric: row 1, column 2 is 0.3, but .* is 0.4"),
        ([[1, 0.3], [0.3, 4]], "unit diagonal: row 2, column 2 is 4"),
        (ALL_PAIRS, "is singular.*pairwise.*Tukey"),
        ([[1, 0.99], [0.99, 1]], "nearly singular"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "negative eigenvalue"),
        ([[1, 1.5], [1.5, 1]], "outside -1..1"),
        ([[1, None], [0.5, 1]], "incomplete: row 1, column 2"),
        (np.eye(7), "7 tests, and the limit is 6"),
    ],
)
def test_a_bad_matrix_is_told_its_fault_and_a_method_that_applies(matrix, cause, tmp_path):
    with pytest.raises(ValueError, match=f"{cause}.*holm"):
        butables.generate(tmp_path / "t.h5", correlation=matrix)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"correlation": [[1]]}, "square matrix for 2 or more"),
        ({"correlation": 0.5}, "square matrix"),
        ({"correlation": [[1, 0], [1]]}, "rows of one length"),
        ({"correlation": "matrix.csv"}, "matrix of numbers"),
        ({"correlation": np.eye(2), "theta": 3}, "drop theta"),
        ({"correlation": np.eye(2), "labels": ["a"]}, "1 labels for 2 tests"),
        ({"correlation": np.eye(2), "alternative": "both"}, "alternative is 'both'"),
        ({"correlation": np.eye(2), "df": 0}, "df is 0"),
        ({"correlation": pd.DataFrame(np.eye(2), list("ab"), list("ba"))}, "but the columns"),
        ({"correlation": pd.DataFrame(np.eye(2), None, list("ab")), "labels": ["b", "a"]}, "order"),
        ({"df": 10}, "give correlation too"),
    ],
)
def test_bad_options_are_named(options, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        butables.generate(tmp_path / "t.h5", **options)


def test_rounding_is_forgiven():
    assert read_matrix([[1 + 1e-15, 0.25], [0.25 + 2e-17, 1]]) == ((1, 0.25), (0.25, 1))
