import datetime
import io
import re
import sys
import zipfile

import openpyxl
import pytest
from read_text import read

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
    assert (families.p.tolist(), families.labels) == ([0.012, 0.5, 1], ["a", "b", "c"])


def test_the_sheet_is_found_and_named_or_else_chosen():
    content = saved(notes=[["About these data"]], data=TABLE, more=[["p"], [0.25]])
    assert read(content).p.size == 3
    assert "read the sheet 'data'" in read(content).notes[0]
    assert read(content, sheet_name="More").p.tolist() == [0.25]
    with pytest.raises(ValueError, match="no sheet 'x'; the sheets are 'notes', 'data', 'more'"):
        read(content, sheet_name="x")


def test_a_zero_shown_as_rounded_is_rounded():
    def show_decimals(book):
        book["data"]["A2"].number_format = "0.000"

    assert read(saved(show_decimals, data=[["p"], [0], [0]])).p.tolist() == [0.0005, 0]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (True, "'True' is not"),
        (datetime.datetime(2024, 1, 3), "'2024-01-03' is not"),
        ("=1/8", "the p-value is missing"),
    ],
)
def test_a_cell_that_is_no_number(value, cause):
    with pytest.raises(ValueError, match=f"row 5, column 'p': {cause}"):
        read(saved(data=[*TABLE, ["d", value]]))


def test_a_wrong_stored_size_cuts_nothing_off():
    content = rezipped(saved(data=TABLE), lambda xml: re.sub(rb"A1:B4", b"A1:B2", xml))
    assert read(content).p.size == 3


def test_damage():
    content = saved(data=TABLE)
    for damaged in (content[:-40], rezipped(content, lambda xml: xml[:-200])):
        with pytest.raises(ValueError, match="the workbook is damaged"):
            read(damaged)


def test_without_the_extra(monkeypatch):
    content = saved(data=TABLE)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtraError, match=r"\[excel\]"):
        read(content)
