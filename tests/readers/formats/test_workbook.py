import datetime
import io
import re
import sys
import zipfile

import openpyxl
import pytest
from read_text import labels_of, read

from butables import MissingExtraError

TABLE = [["site", "p"], ["a", 0.012], ["b", "0,5"], ["c", 1]]


def saved(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def rezipped(content, edit):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if "worksheets/" in name else old.read(name))
    return buffer.getvalue()


def test_a_table_under_a_title_and_beside_a_margin():
    families = read(saved(data=[["Results"], [], *([None, *row] for row in TABLE)]))
    assert (families.values.tolist(), labels_of(families)) == ([0.012, 0.5, 1], ["a", "b", "c"])


def test_the_sheet_is_found_and_named_or_else_chosen():
    content = saved(notes=[["About these data"]], data=TABLE, more=[["p"], [0.25]])
    assert read(content).values.size == 3
    assert "read the sheet 'data'" in read(content).notes[0]
    assert read(content, sheet_name="More").values.tolist() == [0.25]
    with pytest.raises(ValueError, match="no sheet 'x'; the sheets are 'notes', 'data', 'more'"):
        read(content, sheet_name="x")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (True, "'True' is not"),
        (datetime.datetime(2024, 1, 3), "'2024-01-03' is not"),
    ],
)
def test_a_cell_that_is_no_number(value, cause):
    with pytest.raises(ValueError, match=f"row 5, column 'p': {cause}"):
        read(saved(data=[*TABLE, ["d", value]]))


def test_a_wrong_stored_size_cuts_nothing_off():
    content = rezipped(saved(data=TABLE), lambda xml: re.sub(rb"A1:B4", b"A1:B2", xml))
    assert read(content).values.size == 3


def test_damage():
    content = saved(data=TABLE)
    for damaged in (content[:-40], rezipped(content, lambda xml: xml[:-200])):
        with pytest.raises(ValueError, match="the workbook is damaged"):
            read(damaged)


@pytest.mark.parametrize("part", ["", ".parse", ".parse_cell"])
def test_a_change_in_openpyxl_is_not_blamed_on_the_file(part, monkeypatch):
    content = saved(data=TABLE)
    monkeypatch.delattr(f"openpyxl.worksheet._reader.WorkSheetParser{part}")
    with pytest.raises(MissingExtraError, match="cannot read workbooks with openpyxl 3"):
        read(content)


def test_without_the_extra(monkeypatch):
    content = saved(data=TABLE)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtraError, match=r"\[excel\]"):
        read(content)


@pytest.mark.parametrize(
    ("number_format", "zero"),
    [
        ("0.000", 0.0005),
        ("0.000_ ", 0.0005),
        ("0.0%", 0.0005),
        (r"0.00_);[Red]\(0.00\)", 0.005),
        ('[<0.001]"<0.001";.000', 0.0005),
        ('_(* #,##0.00_);_(* (#,##0.00);_(* "-"??_);_(@_)', 0.005),
        ("0.00E+00", 0),
        ("General", 0),
    ],
)
def test_a_zero_shown_as_rounded_is_rounded(number_format, zero):
    def show_decimals(book):
        book["data"]["A2"].number_format = number_format

    content = saved(show_decimals, data=[["p"], [0], [0], [1 / 3]])
    assert read(content).values.tolist() == [zero, 0, 1 / 3]


@pytest.mark.parametrize(
    ("rows", "options", "cell"),
    [
        ([*TABLE, ["d", "=1/8"]], {}, "B5"),
        ([["p"], [0.1], ["=1/8"]], {}, "A3"),
        ([["p"], ["=1/8"]], {}, "A2"),
        ([["a", "b"], [0.1, "=1/8"]], {"rows": True}, "B2"),
        ([["g", "p"], ["=1", 0.1]], {"by": ["g"]}, "A2"),
    ],
)
def test_a_formula_with_no_saved_value_stops_the_run(rows, options, cell):
    with pytest.raises(ValueError, match=f"cell {cell} holds a formula with no saved value"):
        read(saved(data=rows), nan_policy="omit", **options)


def test_only_formulas_that_are_read_need_a_saved_value():
    content = saved(data=[["x", "p"], ["=1", 0.5], ["=2", "=1/8"]])

    def with_value(value):
        return rezipped(
            content, lambda xml: re.sub(rb"1/8</f><v ?(/>|></v>)", b"1/8</f><v>%b</v>" % value, xml)
        )

    assert read(with_value(b"0.125")).values.tolist() == [0.5, 0.125]
    with pytest.raises(ValueError, match="cell B3"):
        read(with_value(b"0"))  # as XlsxWriter saves it


def test_empty_cells_far_to_the_right_do_not_count():
    def format_far(book):
        book["data"]["XFD2"].number_format = "0.0"

    assert read(saved(format_far, data=TABLE)).sheet.width == 2
