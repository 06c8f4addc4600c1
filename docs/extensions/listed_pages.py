"""Lists each section's pages, so that a new page needs no change to an index."""

from pathlib import Path


def list_the_pages(app, page, source):
    """A section's index ends with its contents. Pages that it does not name come last there."""
    if page.endswith("/index"):
        text = source[0].rstrip().removesuffix("```")
        names = {path.stem for path in Path(app.srcdir, page).parent.glob("*.md")}
        unlisted = names - {"index", *text.splitlines()}
        source[0] = text + "".join(f"{name}\n" for name in sorted(unlisted)) + "```\n"


def reread_every_page(app, env, added, changed, removed):
    """The references and the sidebars change in ways that Sphinx does not see."""
    return env.found_docs


def setup(app):
    app.connect("source-read", list_the_pages)
    app.connect("env-get-outdated", reread_every_page)
