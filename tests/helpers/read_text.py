"""Reading a file's content into families, for the tests of butables.readers."""

from butables.readers.families import Selection, gather_families
from butables.readers.layout.header import with_header
from butables.readers.source import parse


def read(content, *, encoding=None, sheet_name=None, header_line=None, **selection):
    content = content.encode() if isinstance(content, str) else content
    selection = Selection(**selection)
    sheet = parse(content, selection.wanted, encoding=encoding, sheet_name=sheet_name)
    return gather_families(with_header(sheet, selection.wanted, header_line), selection)


def labels_of(families):
    return families.labels and list(families.labels)


def by_family(families):
    names = families.names or [None]
    return {name: families.values[families.positions(i)].tolist() for i, name in enumerate(names)}
