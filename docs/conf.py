"""Builds the manual: sphinx-build -W docs build/docs"""

import sys
from pathlib import Path

import butables

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "butables"
author = "The butables developers"
release = butables.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx_copybutton",
    "formulas",
    "listed_pages",
    "name_links",
    "reference_pages",
]
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = False  # or two prices in one sentence would enclose a formula
myst_dmath_allow_space = False
myst_heading_anchors = 3
smartquotes = False  # which would turn the two hyphens of an option into a dash
default_role = "py:obj"
highlight_language = "text"

# Prompts, outputs and tracebacks, by their classes in Pygments.
copybutton_exclude = ".gp, .go, .gt, .gr"
copybutton_selector = (
    "div:is(.doctest, .highlight-pycon, .highlight-python, .highlight-py, .highlight-console,"
    " .highlight-sh, .highlight-r) pre"
)

autodoc_typehints = "none"  # the docstrings give the types in a reader's words
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # so that names may share an entry
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"butables {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_search_scorer = str(Path(__file__).parent / "extensions" / "search_scorer.js")
html_theme_options = {"header_links_before_dropdown": 6}
html_show_copyright = False
html_show_search_summary = False  # a site that is opened from files cannot fetch its own pages
html_show_sourcelink = False
html_sidebars = {"index": [], "start": [], "tutorial": [], "contributing": []}
