"""Writes the Python reference from `butables.__all__`, so that every public name has a page."""

import inspect
import re
import shutil
from pathlib import Path

from sphinx.addnodes import pending_xref

import butables

MARKER = "<!-- The list of names is generated here. -->"
# Any name that is not listed here comes under "Advanced".
COMMON = {
    "The calls that most people need": [
        "apply",
        "against_control_from_data",
        "against_control_from_stats",
        "against_control_from_counts",
        "against_control_from_model",
        "apply_estimates",
        "gatekeep",
        "sample_size",
        "detectable_effect",
    ],
    "What they return": [
        "Result",
        "ControlResult",
        "StatisticResult",
        "Summary",
        "Strategy",
        "Plan",
    ],
}
ADVANCED = {"function": "Functions", "class": "Classes", "exception": "Errors and warnings"}


def public_names():
    """Each public name, with the kind of object that autodoc takes it for."""
    kinds = {}
    for name in butables.__all__:
        value = getattr(butables, name)
        if inspect.isclass(value):
            kinds[name] = "exception" if issubclass(value, BaseException) else "class"
        elif callable(value):
            kinds[name] = "function"
    return kinds


def write_a_page_for_each_name(app):
    options = {
        "function": "",
        "class": "   :members:\n   :inherited-members: tuple\n",
        "exception": "   :show-inheritance:\n",
    }
    folder = Path(app.srcdir, "reference", "generated")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / ".gitignore").write_text("*\n")
    for name, kind in public_names().items():
        title = f"{name}\n{'=' * len(name)}"
        page = f"{title}\n\n.. currentmodule:: butables\n\n.. auto{kind}:: {name}\n{options[kind]}"
        (folder / f"butables.{name}.rst").write_text(page, encoding="utf-8")


def table_of(names):
    lines = ["```{eval-rst}", ".. currentmodule:: butables", "", ".. autosummary::"]
    lines += ["   :toctree: generated", "   :signatures: none", ""]
    return [*lines, *(f"   {name}" for name in names), "```", ""]


def list_the_names(app, page, source):
    if MARKER not in source[0]:
        return
    unlisted, lines = public_names(), []
    for heading, names in COMMON.items():
        lines += [f"## {heading}", *table_of([n for n in names if unlisted.pop(n, None)])]
    lines.append("## Advanced")
    for kind, heading in ADVANCED.items():
        lines += [f"### {heading}", *table_of([n for n in unlisted if unlisted[n] == kind])]
    source[0] = source[0].replace(MARKER, "\n".join(lines))


def hide_constructors(app, kind, name, value, options, signature, annotation):
    """Users get results and procedures from functions, and never construct them."""
    return ("", None) if kind == "class" else None


def hide_bare_fields(app, kind, name, value, skip, options):
    """A named tuple's docstring describes its fields. Python's own text for one says nothing."""
    return True if (inspect.getdoc(value) or "").startswith("Alias for field number") else None


def keep_colons(app, kind, name, value, options, lines):
    """Napoleon takes whatever precedes a property's first colon for its type, so give it none."""
    if kind in ("property", "attribute") and lines and ": " in lines[0]:
        lines[0] = ": " + lines[0]


def keep_absolute_values(app, context, lines):
    """Help is plain text, in which |theta| is no reStructuredText substitution."""
    lines[:] = [re.sub(r"(?<=\s)\|(\w+)\|", r"\\|\1\\|", line) for line in lines]


def link_only_whole_names(app, doctree):
    """Or else the last word of the type "list of labels" would link to some class's attribute."""
    for link in doctree.findall(pending_xref):
        link.attributes.pop("refspecific", None)


def setup(app):
    app.connect("builder-inited", write_a_page_for_each_name)
    app.connect("source-read", list_the_names)
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("autodoc-skip-member", hide_bare_fields)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)
    app.connect("sphinx-click-process-options", keep_absolute_values)
    app.connect("doctree-read", link_only_whole_names)
