import pytest
from matplotlib.figure import Figure

from butables.plots.saving import save_figure


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.png", b"\x89PNG"),
        ("a.PDF", b"%PDF"),
        ("a.svg", b"<?xml"),
        ("a.eps", b"%!PS"),
        ("a.jpg", b"\xff\xd8"),
        ("a.tiff", b"II*"),
    ],
)
def test_the_name_sets_the_format(tmp_path, name, start):
    save_figure(Figure((1, 1)), tmp_path / name, replace=False)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("name", ["figure", "figure.csv"])
def test_other_names_are_refused(tmp_path, name):
    with pytest.raises(ValueError, match=r"must end in one of \.png"):
        save_figure(Figure(), tmp_path / name, replace=True)
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_on_request_and_by_a_whole_figure(tmp_path):
    path, broken = tmp_path / "a.png", Figure()
    path.write_text("mine")
    broken.suptitle(r"$\frac$")
    with pytest.raises(FileExistsError):
        save_figure(Figure(), path, replace=False)
    with pytest.raises(ValueError, match="frac"):
        save_figure(broken, path, replace=True)
    assert path.read_text() == "mine"
    save_figure(Figure(), path, replace=True)
    assert path.read_bytes().startswith(b"\x89PNG")
