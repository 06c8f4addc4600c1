"""Reading a file's content into families, for the tests of butables.cli.files."""

from butables.cli.files.families import Selection, gather_families
from butables.cli.files.source import parse


def read(content, *, encoding=None, sheet_name=None, **selection):
    content = content.encode() if isinstance(content, str) else content
    sheet = parse(content, encoding=encoding, sheet_name=sheet_name)
    return gather_families(sheet, Selection(**selection))


def by_family(families):
    names = families.names or [None]
    return {name: families.p[families.positions(i)].tolist() for i, name in enumerate(names)}
