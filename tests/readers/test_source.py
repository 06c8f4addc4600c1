import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from read_text import by_family, labels_of, read

from butables.readers import limits
from butables.readers.formats import json_rows
from butables.readers.source import parse_typed, read_source

PLAIN = "outcome,site,p\ndeath,Zürich,0.012\nstroke,Zürich,0.00012\ndeath,Lyon,0.31\n"
EXPECTED = {"death": [0.012, 0.31], "stroke": [0.00012]}
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
FRAME = pd.read_csv(io.StringIO(PLAIN))

SAVED = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "gzip": gzip.compress(PLAIN.encode()),
    "gzip in blocks": gzip.compress(PLAIN[:30].encode()) + gzip.compress(PLAIN[30:].encode()),
    "preamble": '##source="x, y\n' * 80 + PLAIN,
    "remarks": "# a remark, and more\n" * 80 + PLAIN,
    "footer": PLAIN + '# three tests, "all\n#done\n',
    "utf-32": PLAIN.encode("utf-32"),
    "cp1252": SEMICOLONS.encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "exponent": SEMICOLONS.replace("0,00012", "1,2E-04"),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "declared": "sep=;\n" + SEMICOLONS,
    "title": "Results, 2024\n\nalpha,0.05\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n  \n,,\n"),
    "spaces": PLAIN.replace(",", " , ").replace("Lyon", '"Lyon"'),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "trailing separator below the header": PLAIN.replace("\n", ",\n").replace("p,", "p"),
    "padding": PLAIN.replace("Lyon", "Lyon\0\0"),
    "decomposed accent": PLAIN.replace("ü", "u\u0308", 1),
    "fence": f"```csv\n{PLAIN}```\n",
    "markdown": "".join(f"| {x.replace(',', ' | ')} |\n" for x in PLAIN.split()).replace(
        "p |\n", "p |\n|---|:--|--:|\n"
    ),
    "aligned": FRAME.to_string(index=False),
    "row names without a heading": FRAME.to_string(),
    "pandas index": FRAME.to_csv(),
    **{
        f"json {orient}": FRAME.to_json(orient=orient)
        for orient in ("records", "columns", "index", "split", "table")
    },
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json columns": json.dumps(FRAME.to_dict("list")),
    "json rows": json.dumps([list(FRAME), *FRAME.to_numpy().tolist()]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_one_table_however_it_is_saved(content):
    families = read(content, by=["outcome"])
    assert by_family(families) == EXPECTED
    assert labels_of(families) == ["Zürich", "Zürich", "Lyon"]


@pytest.mark.parametrize(
    "text",
    [
        "0.01\n0.5\n1",
        "0,01\n0,5\n1\n",
        "0.01, 0.5,1\n",
        "0.01 0.5  1",
        "0,01;0,5;1",
        "p\n<0.01\n.5\nn.s.",
        "x\n0.01\n0.5\n1",
        "# from the trial\n0.01\n0.5\n1",
        "a,0.01\nP,0.5\nc,1",
        "1,0.01\n2,0.5\n3,1",
        "[0.01, 0.5, 1]",
        '{"a": 0.01, "b": "0,5", "c": 1}',
        '{"p": [0.01, 0.5, 1]}',
        "[a],0.01\n[b],0.5\n[c],1",
    ],
)
def test_lists(text):
    assert by_family(read(text)) == {None: [0.01, 0.5, 1]}


@pytest.mark.parametrize(
    "typed", [["0.01,<0.5"], ["0.01 <0.5"], ["[0.01, <0.5]"], ["0.01", "<0.5"]]
)
def test_typed_values(typed):
    assert list(parse_typed(typed).column(0)) == ["0.01", "<0.5"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("name,p\n", "a header but no data"),
        ("name,p\nA,0,001\nB,0,001", "line 2 has 3 cells where 2 are expected"),
        ("name,p\nA,0.1\nB,0,2", "line 3 has 3 cells"),
        ('name,p\n"A,0.1\n"B,0.2\nC,0.3', "line 2 has an unmatched quote"),
        ('name,p\n"A\nB",0.1\n\nC,x', "line 5, column 'p': 'x' is not a p-value"),
        ("name p n\nA 0.1 3\nB 0.2", "line 3 has 2 cells where 3"),
        ("0.O3\n0.1", "line 1: '0.O3' is not"),
        ("5\n0.1", "line 1: '5' is not a p-value: it is outside 0..1"),
        ("A,0.01\nB,0.02\nname,p\nC,0.1", "line 3, column 2: 'p' is not"),
        ("name,p\n,unit\nA,0.1", "line 2.*part of the header"),
        ('p\n0.1\n""\n0.2', "line 3: the p-value is missing"),
        ("name,p\nA,0.1\nB,0.2\nTotal,0.3", "line 4: this is a row of totals"),
        ("name,p\nA,0.1\n\0\0\0,0.2", "line 3 holds NUL"),
        ("name,p\nA,0.1\n東京都,0.2".encode("gbk"), "line 3 is not UTF-8.*--encoding"),
        ("name,p\né,0.1\n".encode() + b"\xe9,0.2", "line 3 is not UTF-8, though"),
        (PLAIN.encode("utf-16")[:-1], "line 4 is not valid utf-16"),
        pytest.param(gzip.compress(b"0.1")[:-3], "gzip file is damaged", id="gzip"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (bytes(range(256)), "not text"),
        ("[0.1,\n0.2,]", "line 2.*not valid JSON"),
        ("[0.1, true]", "item 2: 'true' is not"),
        ('{"a": 0.1, "a": 0.2}', "'a' occurs twice"),
        ('{"a": [0.1], "b": [0.1, 0.2]}', "differ in length"),
        pytest.param("[" * 100_000, "nested too deeply", id="nested"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("p\n<0.001\n<0.01", "line 2: read '<0.001' as 0.001, the bound itself"),
        ("p\n<0.001\n<0.01", "and 1 more"),
        ("[0.000]", "read '0.000' as 0.0005"),
        ("p\n0.1\n\n0.2", "skipped an empty line after line 2"),
        ("0\n0.1\n0.2", "read the 0 in line 1 as a p-value"),
        ("Table 1\nname,p\nA,0.1", "above the header in line 2: 'Table 1'"),
        ("name,p\nA,0.1\nB,0.2\nTotal,0.02", "line 4 is named as a total"),
        ('{"p": [0.1], "alpha": 0.1}', "ignored the JSON keys 'alpha'"),
        (PLAIN.encode("cp1252"), "read as cp1252"),
    ],
)
def test_what_was_assumed_is_noted(content, note):
    assert note in " ".join(read(content).notes)


def test_a_named_encoding():
    content = "name,p\n東京都,0.2".encode("gbk")
    assert labels_of(read(content, encoding="gbk")) == ["東京都"]
    with pytest.raises(ValueError, match="not a known text encoding"):
        read(content, encoding="base64")


def test_the_header_line_can_be_given():
    text = "Title\ndose,0.1,0.5\nA,0.01,0.02"
    families = read(text, rows=True, header_line=2)
    assert (by_family(families), labels_of(families)) == ({"A": [0.01, 0.02]}, ["0.1", "0.5"])
    with pytest.raises(ValueError, match="line 1: 'p' is not"):
        read("p\n0.1", header_line=0)


def test_limits(monkeypatch, tmp_path):
    huge = tmp_path / "huge.csv"
    with huge.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="over the limit of 536,870,912 bytes"):
        read_source(str(huge))
    for name in ("MAX_BYTES", "MAX_ROWS", "MAX_CELLS"):
        monkeypatch.setattr(limits, name, 10)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(bytes(11))))
    with pytest.raises(ValueError, match="10 bytes"):
        read_source("-")
    with pytest.raises(ValueError, match="10 rows"):
        read("0.1\n" * 11)
    for text in ("0.1," * 11, "0.1 " * 11, json.dumps([{str(i): 0.1} for i in range(4)])):
        with pytest.raises(ValueError, match="10 cells"):
            read(text)


PIECES = [*',,;\t |\n\n\r"[]{}:', "p", "a", "0", "1", "2", "0.5", "0,5", "NA", "<", "é", "\0", "-"]


@pytest.mark.slow
@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join), st.booleans())
def test_any_text_gives_p_values_or_a_value_error(text, rows):
    try:
        families = read(text, rows=rows, nan_policy="omit")
    except ValueError as error:
        assert type(error) is ValueError  # noqa: PT017
    else:
        assert not ((families.values < 0) | (families.values > 1)).any()
        assert np.array_equal(np.sort(families.order), np.arange(families.values.size))


def test_limits_hold_while_unpacking_and_before_parsing(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="1,000 bytes"):
        read(gzip.compress(b"0.1\n" * 251))
    monkeypatch.setattr(limits, "MAX_COLUMNS", 10)
    with pytest.raises(ValueError, match="10 cells in a row"):
        read("0.1," * 11 + "0.1")
    monkeypatch.setattr(limits, "MAX_JSON_PARTS", 10)
    monkeypatch.setattr(json_rows, "_WINDOWS", (40, 80))
    with pytest.raises(ValueError, match="10 keys and values"):
        read('{"p": [' + "0.1, " * 20 + "never parsed")
    records = [{"p": 1 / n} for n in range(1, 25)]
    assert read(json.dumps(records)).values.tolist() == [record["p"] for record in records]
