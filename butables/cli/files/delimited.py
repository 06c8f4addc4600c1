"""CSV, TSV and plain lists."""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Iterator

from butables.cli.files.caps import check_size
from butables.cli.files.cells import is_number
from butables.cli.files.encoding import count_line_ends
from butables.cli.files.names import names_p_values
from butables.cli.files.progress import Progress
from butables.cli.files.sheet import Dialect, Row, Sheet

# A file of one column is split at a character that it does not hold.
_ONE_COLUMN = "\x1f"
# In order of preference: the later ones also occur inside the cells of the earlier ones.
_DELIMITERS = (_ONE_COLUMN, "\t", ";", ",", "|", " ")
_SAMPLE_CHARACTERS, _SAMPLE_LINES = 2**16, 200
_DECLARATION = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_MARKDOWN_RULE = re.compile(r"^[ |:]*---[ |:-]*(?=\r?$)", re.MULTILINE)


def read_delimited(text: str, progress: Progress) -> Sheet:
    n_lines = count_line_ends(text)
    check_size(rows=n_lines)
    text = _without_padding(text)
    if declaration := _DECLARATION.match(text):
        delimiter, text = declaration[1], text[declaration.end() :]
    else:
        delimiter = _find_delimiter(text)
    if delimiter == "|":
        text = _MARKDOWN_RULE.sub("", text)
    if delimiter != " ":
        check_size(cells=n_lines + text.count(delimiter))
    try:
        rows, numbers = _split(progress(_lines(text), n_lines, "Reading"), delimiter)
    except ValueError:
        # The csv module's strict mode catches a lost quote, but also spaces after a closing one.
        text = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text)
        rows, numbers = _split(_lines(text), delimiter)
    dialect = Dialect(
        delimiter=None if delimiter == _ONE_COLUMN else delimiter,
        newline="\r\n" if "\r\n" in text[:_SAMPLE_CHARACTERS] else "\n",
        declares_delimiter=bool(declaration),
    )
    return Sheet(rows, numbers, dialect=dialect)


def _without_padding(text: str) -> str:
    """Drop the NULs that pad fixed-width cells. Anywhere else they are damage."""
    if "\0" in text:
        text = re.sub(r'(?<![\0\r\n])\0+(?=[,;\t"\r\n])', "", text)
        if (position := text.find("\0")) >= 0:
            line = count_line_ends(text[:position]) + 1
            raise ValueError(f"line {line} holds NUL bytes; the file is damaged or is not text")
    return text


def _lines(text: str) -> Iterator[str]:
    # StringIO would take four bytes a character.
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")


def _find_delimiter(text: str) -> str:
    """The first delimiter that lays bare a fair share of the numbers that any of them does."""
    lines = [line for line in _lines(text[:_SAMPLE_CHARACTERS]) if line.strip()][:_SAMPLE_LINES]
    scores = {delimiter: _score(lines, delimiter) for delimiter in _DELIMITERS}
    if lines and "," in lines[0] and not is_number(lines[0]) and scores[","]:
        del scores[_ONE_COLUMN]  # "0,1" under "a,b" is two cells
    if best := max(scores.values()):
        return next(delimiter for delimiter, score in scores.items() if 2 * score >= best)
    return max((_ONE_COLUMN, "\t", ";", ","), key="".join(lines).count)


def _score(lines: list[str], delimiter: str) -> int:
    if delimiter == _ONE_COLUMN:
        return sum(is_number(line.strip().strip('"')) for line in lines)
    rows = csv.reader((line.strip(" \r\n") for line in lines), delimiter=delimiter)
    cells = [cell for row in rows if len(row) > 1 for cell in row]
    numbers = sum(map(is_number, cells))
    # Spaces also split a title or a name, such as "p value".
    return numbers if delimiter == " " else numbers + any(map(names_p_values, cells))


def _split(lines: Iterable[str], delimiter: str) -> tuple[list[Row], "array[int]"]:
    """The rows that hold anything, and the line on which each starts."""
    if delimiter in (" ", _ONE_COLUMN):
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    numbers, line, cells = array("q"), 1, 0
    try:
        for row in reader:
            # Alone on its line, "" is how programs write a missing value.
            if "".join(row).strip() or (row and delimiter == _ONE_COLUMN):
                rows.append(tuple(row))
                numbers.append(line)
                if delimiter == " ":
                    cells += len(row)
                    check_size(cells=cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"line {line} has an unmatched quote or an endless cell ({error})"
        ) from None
    return rows, numbers
