"""Links public names to the reference, so that the Markdown needs only backticks.

`apply(p)`, `Plan`, `result.explain()` and `butables sample-size` all become links.
"""

import re

from docutils import nodes
from sphinx.addnodes import desc_signature
from sphinx.util.nodes import make_refnode

from butables.cli.main import cli

# The class that each of the manual's variables holds.
VARIABLES = {
    "result": "ControlResult",
    "batch": "ControlResult",
    "certificate": "Certificate",
    "plan": "Plan",
    "procedure": "Procedure",
    "strategy": "Strategy",
    "study": "Study",
}
PAGES_ON_P_VALUES = {"guides/pvalues", "guides/unequal"}
# On these pages a bare `apply` is the command.
PAGES_ON_COMMANDS = {"guides/cli", "reference/commands", "reference/files", "reference/output"}
COMMANDS = set(cli.list_commands(None))
NAME_OR_CALL = re.compile(r"(?:butables\.)?(\w+)(?:\.(\w+))?(?:\(.*)?", re.DOTALL)


def command_target(text, page):
    command, *_ = text.removeprefix("butables ").split() or [""]
    if command in COMMANDS and (" " in text or "-" in command or page in PAGES_ON_COMMANDS):
        return "reference/commands", f"butables-{command}"
    return None


def python_target(text, page, objects):
    if not (match := NAME_OR_CALL.fullmatch(text)):
        return None
    name, member = match.groups()
    on_p_values = name == "result" and page in PAGES_ON_P_VALUES
    owner = "Result" if on_p_values else VARIABLES.get(name, name)
    # An attribute with no entry of its own is described in its class's.
    for candidate in [f"{owner}.{member}", owner] if member else [name]:
        if entry := objects.get(f"butables.{candidate}"):
            return entry.docname, entry.node_id
    return None


def may_be_linked(node):
    """Code, and the types in a docstring, unless they are a heading or a link already."""
    if not isinstance(node, nodes.literal | nodes.emphasis | nodes.strong):
        return False
    if not isinstance(node, nodes.literal) and not node.astext()[:1].isupper():
        return False
    parent = node.parent
    while parent and not isinstance(parent, nodes.reference | nodes.title | desc_signature):
        parent = parent.parent
    return parent is None


def link_names(app, doctree, page):
    objects = app.env.domains["py"].objects
    for node in list(doctree.findall(may_be_linked)):
        text = node.astext()
        target = command_target(text, page) or python_target(text, page, objects)
        if target:
            node.parent.replace(node, make_refnode(app.builder, page, *target, node.deepcopy()))


def setup(app):
    app.connect("doctree-resolved", link_names)
