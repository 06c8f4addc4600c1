import io
import json
import os
import sys

import pytest
from command_line import refusal, run, run_csv, run_process

from butables.cli import progress
from butables.cli.destinations import Output
from butables.cli.emit import emit_data

LONG = "g,site,p\nx,a,0.01\ny,a,0.5\nx,b,0.02*\n"
HOLM = ("--method", "holm")


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(LONG)
    return path


def test_csv_is_the_users_rows_with_ours_added(data):
    assert run_csv("apply", data, "--by", "g", *HOLM) == [
        ["g", "site", "p", "k", "adjusted", "decision", "column", "adjusted_is_bound"],
        ["x", "a", "0.01", "2", "0.02", "rejected", "p", "False"],
        ["y", "a", "0.5", "1", "0.5", "not rejected", "p", "False"],
        ["x", "b", "0.02*", "2", "0.02", "rejected", "p", "False"],
    ]


def test_wide_csv():
    header, row = run_csv("apply", "-", "--rows", *HOLM, stdin="g,a,b\nx,0.5,0.01")
    assert header[:9] == [
        "g",
        "a",
        "b",
        "k",
        "n_rejected",
        "a_adjusted",
        "a_decision",
        "b_adjusted",
        "b_decision",
    ]
    assert header[9:] == ["a_adjusted_is_bound", "b_adjusted_is_bound"]
    assert row[:9] == ["x", "0.5", "0.01", "2", "1", "0.5", "not rejected", "0.02", "rejected"]


@pytest.mark.parametrize("options", [["--rows"], ["--rows", "--compare"], ["--compare"], []])
def test_a_bound_is_a_number_with_a_flag(options):
    text = "a,b,c\n1e-12,0.02,0.9" if "--rows" in options else "p\n1e-12\n0.02\n0.9"
    header, *rows = run_csv("apply", "-", *options, stdin=text)
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    adjusted = {
        name: list(map(float, c)) for name, c in columns.items() if name.endswith("adjusted")
    }
    assert header[-len(adjusted) :] == [f"{name}_is_bound" for name in adjusted]
    first = next(iter(adjusted))
    assert (adjusted[first][0], columns[f"{first}_is_bound"][0]) == (3e-12, "True")


def test_the_users_columns_keep_their_names_and_cells():
    header, row = run_csv("apply", "-", *HOLM, stdin="K,butables_k,decision,p\n7,8,mine,0.01")
    assert header[4:8] == ["butables_k_2", "adjusted", "butables_decision", "column"]
    assert (header[:4], row[:3]) == (["K", "butables_k", "decision", "p"], ["7", "8", "mine"])


def test_formulas_stay_text_and_numbers_stay_numbers():
    header, row = run_csv("apply", "-", "--rows", stdin="g,=B1,b\n=A1,0.5,0.01")
    assert (header[1], header[6], row[0]) == ("'=B1", "'=B1_adjusted", "'=A1")
    assert float(row[header.index("theta")]) < 0


@pytest.mark.parametrize(
    ("encoding", "delimiter"), [("cp1252", ";"), ("utf-8-sig", ";"), ("utf-16", "\t")]
)
def test_csv_is_saved_as_the_input_was(tmp_path, encoding, delimiter):
    def saved(text):
        return text.replace(";", delimiter).encode(encoding)

    content = saved("site;p\r\nZürich;0,25\r\n")
    run("apply", "-", *HOLM, "--output", tmp_path / "out.csv", stdin=content)
    expected = saved(
        "site;p;k;adjusted;decision;column;adjusted_is_bound\r\n"
        "Zürich;0,25;1;0,25;not rejected;p;False\r\n"
    )
    assert (tmp_path / "out.csv").read_bytes() == expected


def test_a_list_with_decimal_commas_gets_semicolons():
    header, row, _ = run_csv("apply", "-", stdin="0,25\n0,5", delimiter=";")
    assert (header[0], row[0], row[2][:3]) == ("p", "0,25", "-2,")


def test_the_name_sets_the_format_unless_one_is_given(data, tmp_path):
    for name, more in (("a.json", []), ("a.tsv", []), ("a.txt", []), ("a.csv", ["--format=text"])):
        assert run("apply", data, "-o", tmp_path / name, *more).stdout == ""
    assert json.loads((tmp_path / "a.json").read_text())["families"][0]["k"] == 3
    assert (tmp_path / "a.tsv").read_text().startswith("g\tsite\tp\tk")
    texts = {(tmp_path / name).read_text() for name in ("a.txt", "a.csv")}
    assert texts == {run("apply", data).stdout}
    assert "workbooks are not written" in refusal("apply", data, "-o", tmp_path / "a.xlsx")


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--output", "--plot"])
def test_the_input_is_never_overwritten(data, tmp_path, option):
    (tmp_path / "soft.svg").symlink_to(data)
    os.link(data, tmp_path / "hard.svg")
    for name in ("data.csv", "soft.svg", "hard.svg"):
        assert "is an input" in refusal("apply", data, option, tmp_path / name, "--force")
    with data.open() as stdin:
        assert (
            b"is an input" in run_process("apply", "-", option, data, "--force", stdin=stdin).stderr
        )
    assert data.read_text() == LONG


@pytest.mark.parametrize("option", ["--output", "--plot"])
def test_another_file_is_replaced_by_force_alone(data, tmp_path, option):
    other = tmp_path / "other.svg"
    other.write_text("mine")
    assert "--force" in refusal("apply", data, option, other)
    refusal("apply", data, option, other, "--force", "--column", "site")
    assert other.read_text() == "mine"
    run("apply", data, option, other, "--force")
    assert "rejected" in other.read_text()
    assert sorted(tmp_path.iterdir()) == [data, other]


def test_a_panel_for_each_family(tmp_path):
    text = "g,a,b\n$x_{,0.01,0.3\nsecond,0.04,NA\nempty,NA,NA"
    path = tmp_path / "figure.svg"
    run("apply", "-", "--rows", "--nan-policy", "omit", "--plot", path, stdin=text)
    assert path.read_text().count('id="axes_') == 2
    assert "Family $x_{, K = 2, θ" in path.read_text("utf-8")


def test_plot_refusals(data, tmp_path, monkeypatch):
    path = tmp_path / "figure.png"
    assert "the same file" in refusal("apply", data, "--plot", path, "--output", path)
    assert "must end in" in refusal("apply", data, "--plot", tmp_path / "figure.doc")
    assert "at most 12" in refusal("apply", "-", "--rows", "--plot", path, stdin="0.1,0.2\n" * 13)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "[plot]" in refusal("apply", data, "--plot", path)
    assert not path.exists()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert list(progress.show_progress(range(500), 500, "Reading")) == list(range(500))
    assert ("100%" in capsys.readouterr().err) == is_terminal


@pytest.mark.parametrize("option", ["-o", "--out", "--output"])
def test_every_spelling_of_output(data, tmp_path, option):
    run("apply", data, option, tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text())["column"] == "p"


def test_short_writes_lose_nothing(monkeypatch):
    class Grudging(io.BytesIO):
        def write(self, content):
            return super().write(content[:3])

    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Grudging()))
    emit_data(["Zürich,0.01\n", "Lyon,0.5\n"])
    assert sys.stdout.buffer.getvalue().decode() == "Zürich,0.01\nLyon,0.5\n"


@pytest.mark.parametrize(
    ("is_terminal", "shown"), [(True, r"\x1b[2J\x9b\r"), (False, "\x1b[2J\x9b\r")]
)
def test_csv_cannot_act_on_a_terminal(is_terminal, shown, monkeypatch, capsys):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    Output(None, "csv", force=False).csv(["é"], [["\x1b[2J\x9b\r"]])
    assert capsys.readouterr().out == f'é\n"{shown}"\n'


def test_beyond_the_control_table_text_has_its_last_alpha_and_data_keep_the_number():
    arguments = "against-control", "-", "--group=g", "--control=c", "--events=x", "--n=n"
    text = "g,x,n\nc,504,1000\na,505,1000\nb,800,1000\n"
    assert "> 0.9 not rejected" in " ".join(run(*arguments, stdin=text).stdout.split())
    header, row, _ = run_csv(*arguments, stdin=text)
    assert row[header.index("adjusted") :][:2] == ["1.0", "True"]
