from types import SimpleNamespace

import numpy as np
import pytest

from butables.plots.regions import plot_pair, plot_slices, plot_solid
from butables.simulation.contenders import read_contenders


def value_at(ax, p1, p2):
    x, y = ax.transData.transform(np.log10([p1, p2]))
    return ax.images[0].get_cursor_data(SimpleNamespace(x=x, y=y))


def test_the_papers_example_lies_in_its_slice():
    axes = plot_slices(*read_contenders(["bu:theta=2.05", "gou"], {}), 0.05, [0.03]).axes
    assert [value_at(ax, 0.045, 0.1) for ax in axes] == [2, 0, 2]


@pytest.mark.parametrize(
    ("p", "expected"),
    [((0.04, 0.04), [0, 2, 0]), ((0.01, 0.5), [1, 1, 1]), ((0.5, 0.5), [0, 0, 1])],
)
def test_a_pair_shows_each_count_and_which_is_larger(p, expected):
    axes = plot_pair(*read_contenders(["holm", "hommel"], {}), 0.05).axes
    assert [value_at(ax, *p) for ax in axes] == expected


def test_a_method_that_is_never_ahead_has_no_solid():
    ahead, behind = plot_solid(*read_contenders(["hommel", "holm"], {}), 0.05).axes
    assert (len(ahead.collections), len(behind.collections)) == (1, 0)


@pytest.mark.parametrize("third_p", [[1.5], [float("nan")], [0.01] * 9])
def test_bad_slices_are_refused(third_p):
    with pytest.raises(ValueError, match="p3 is"):
        plot_slices(*read_contenders(["hommel", "holm"], {}), 0.05, third_p)
