"""The examples in the README and the docs are run, and must print what they show.

`pycon` blocks are doctests, `python` blocks must not raise, and in `console` blocks each
`$ butables` command must print the text below it, where `...` stands for anything. `sh` blocks
install things or run for minutes, so only their options are checked.
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
from command_line import run

import butables
import butables.api.entry
from butables.cli.main import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
FENCE = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    return FENCE.findall(page.read_text(encoding="utf-8"))


def check_session(text):
    for entry in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, _, shown = entry.partition("\n")
        program, *arguments = shlex.split(command)
        assert program == "butables"
        printed = run(*arguments).stdout
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


@every_page
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
            names = test.globs
        elif language == "python":
            exec(text, names)
        elif language == "console":
            check_session(text)


@every_page
def test_shell_blocks_use_real_options(page):
    scripts = "".join(text for language, text in blocks(page) if language == "sh")
    for line in re.findall(r"^\s*butables (.*)", scripts.replace("\\\n", ""), re.MULTILINE):
        words, command = shlex.split(line, comments=True), cli
        while hasattr(command, "get_command"):
            command = command.get_command(None, words.pop(0))
        known = {name for parameter in command.params for name in parameter.opts}
        assert {word.split("=")[0] for word in words if re.match("--?[a-z]", word)} <= known


@every_page
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


@pytest.mark.parametrize("module", [butables, butables.api.entry])
def test_docstring_examples(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted
    assert not outcome.failed


def test_the_citation_names_this_version():
    assert f"\nversion: {butables.__version__}\n" in (ROOT / "CITATION.cff").read_text()
