"""The examples in the README and the docs are run, and must print what they show.

Each page runs from top to bottom in one folder. `pycon` blocks are doctests, `python` blocks must
not raise, and in `console` blocks each `$ butables` command must print the text below it, however
that is wrapped. `sh` blocks install things or run for minutes, so only their options are checked.
"""

import doctest
import inspect
import math
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from command_line import run
from numpy.testing import assert_allclose

import butables
from butables.api.certify.certifiable import Certifiable
from butables.cli.main import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUN = ("pycon", "python", "console")
REWRAPPED = doctest.NORMALIZE_WHITESPACE
SLOW_WORK = re.compile(r"generate|simulate|sample.size|certify|plot|statsmodels|pandas")


def blocks(page):
    return FENCE.findall(page.read_text(encoding="utf-8"))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def marked_if_slow(page):
    code = "".join(text for language, text in blocks(page) if language in RUN)
    return pytest.param(page, marks=pytest.mark.slow if SLOW_WORK.search(code) else ())


every_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def code_in_prose(page):
    return re.findall(r"`([^`]+)`", FENCE.sub("", page.read_text(encoding="utf-8")))


def commands_of(session):
    """The arguments of each command in a `console` block, and the output shown for it."""
    for entry in re.split(r"^\$ ", session.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, _, shown = entry.partition("\n")
        program, *arguments = shlex.split(command)
        assert program == "butables"
        yield arguments, shown


class AnyVersion(doctest.OutputChecker):
    """A methods paragraph names the version, and a release should not have to edit every page."""

    def check_output(self, want, got, optionflags=REWRAPPED):
        want = re.sub(r"(?<=butables\s)\d+\.\d+\.\d+", butables.__version__, want)
        return super().check_output(want, got, optionflags)


def passes(test):
    runner = doctest.DocTestRunner(AnyVersion(), optionflags=REWRAPPED)
    return not runner.run(test, clear_globs=False).failed


@pytest.mark.parametrize("page", [marked_if_slow(page) for page in PAGES], ids=name_of)
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    assert "# doctest:" not in page.read_text(encoding="utf-8")  # outputs are shown whole
    names = {}
    for language, text in blocks(page):
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert passes(test)
            names = test.globs
        elif language == "python":
            exec(text, names)
        elif language == "console":
            for arguments, shown in commands_of(text):
                printed = run(*arguments).stdout
                assert AnyVersion().check_output(shown, printed), printed
    if page.name == "tutorial.md":
        # Its prose names options to add to its command.
        options = [code for code in code_in_prose(page) if code.startswith("--")]
        assert options
        run(*arguments, *shlex.split(" ".join(options)), "--certify-draws", 100_000)


def test_the_dose_response_example_has_the_values_that_it_shows():
    guide = (ROOT / "docs/guides/control.md").read_text(encoding="utf-8").replace("−", "-")
    table = guide.partition("| z of the high dose")[2].partition("\n\n")[0]
    rows = [[float(cell) for cell in row.split("|")[1:-1]] for row in table.splitlines()[2:]]
    assert rows
    for high, low, *shown in rows:
        for method, value in zip(("bu", "step-down-dunnett", "bonferroni"), shown, strict=True):
            result = butables.against_control_from_t(
                [high, low], rho=0.5, df=math.inf, alpha=0.025, alternative="greater", method=method
            )
            assert round(result.adjusted[0], 3) == value


def r_has(package):
    command = ["Rscript", "-e", f"library({package})"]
    return shutil.which("Rscript") and subprocess.run(command, capture_output=True).returncode == 0


@pytest.mark.slow
def test_the_r_reader_finds_the_thresholds_that_we_use(tmp_path):
    if not r_has("hdf5r"):
        pytest.skip("needs R and its package hdf5r")
    page = ROOT / "docs/reference/table-format.md"
    code = "".join(text for language, text in blocks(page) if language == "r")
    (tmp_path / "reader.R").write_text("options(digits = 15)\n" + code)
    command = ["Rscript", tmp_path / "reader.R"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    independent = butables.lookup(50, alpha=0.05, theta=-3.1)
    shared = butables.lookup(3, alpha=0.05, rho=0.5, df=20)
    expected = [math.log(independent.thresholds[-1]), shared.thresholds[-1]]
    assert_allclose([float(line.split()[1]) for line in done.stdout.splitlines()], expected, 1e-9)


# Makes every installed package but the runtime's own dependencies look absent.
WITHOUT_EXTRAS = """
import sys
from importlib.metadata import packages_distributions

absent = set(packages_distributions()) - {"butables", "numpy", "scipy", "h5py", "click", "colorama"}


class NoExtras:
    def find_spec(self, name, path, target=None):
        if name in absent:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


sys.meta_path.insert(0, NoExtras())
"""


def run_without_extras(code, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    command = [sys.executable, "-c", WITHOUT_EXTRAS + code]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
def test_the_readme_needs_no_extra_and_prints_what_it_shows(tmp_path):
    readme = ROOT / "README.md"
    code = "".join(text for language, text in blocks(readme) if language == "python")
    commands = re.findall(r"(?:\.venv/bin/|^\$ )butables (.*)", readme.read_text("utf-8"), re.M)
    shown = "".join(text for language, text in blocks(readme) if language == "text")
    assert commands
    assert shown
    code += "from butables.cli.main import cli\n"
    for command in commands:
        code += f"cli({shlex.split(command)}, standalone_mode=False)\n"
    done = run_without_extras(code, tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert " ".join(done.stdout.split()).startswith(" ".join(shown.split()))


@pytest.mark.slow
def test_an_example_that_needs_an_extra_would_be_caught(tmp_path):
    code = "import butables; butables.generate('design.h5', k_max=2, alpha=0.05, theta=3)"
    assert "MissingExtraError" in run_without_extras(code, tmp_path).stderr


@every_page
def test_commands_that_are_not_run_use_real_options(page):
    scripts = "".join(text for language, text in blocks(page) if language == "sh")
    scripts += "\n".join(" ".join(code.split()) for code in code_in_prose(page))
    for line in re.findall(r"^\s*butables ([a-z].*)", scripts.replace("\\\n", ""), re.MULTILINE):
        words, command = shlex.split(line, comments=True), cli
        while words and hasattr(command, "get_command"):
            command = command.get_command(None, words.pop(0))
        known = {name for one in command.params for name in (*one.opts, *one.secondary_opts)}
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


def docstring_examples(name, documented):
    """Those of a function, or of a class and its members, after only `import butables`."""
    finder = doctest.DocTestFinder(recurse=inspect.isclass(documented))
    names = {"butables": butables}
    sources = [documented, *([Certifiable] if name in ("Result", "Procedure") else [])]
    return [test for one in sources for test in finder.find(one, name, module=False, globs=names)]


DOCUMENTED = {
    "butables": butables,
    **{name: getattr(butables, name) for name in butables.__all__ if name != "__version__"},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = docstring_examples(name, DOCUMENTED[name])
    assert tests
    for test in tests:
        assert passes(test)


@pytest.mark.parametrize("name", ["apply", "lookup", "Result", "Procedure"])
def test_docstrings_have_an_example_and_name_every_parameter(name):
    documented = DOCUMENTED[name]
    functions = {name: documented}
    if inspect.isclass(documented):
        members = inspect.getmembers(documented, inspect.isfunction)
        functions = {f"{name}.{key}": member for key, member in members if key[0] != "_"}
    with_examples = {test.name for test in docstring_examples(name, documented) if test.examples}
    assert {name, *functions} <= with_examples
    for function in functions.values():
        entries = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n    ", inspect.getdoc(function), re.M)
        described = ", ".join(entries).split(", ")
        assert set(inspect.signature(function).parameters) - {"self"} <= set(described)


def test_the_citation_names_this_version():
    assert f"\nversion: {butables.__version__}\n" in (ROOT / "CITATION.cff").read_text()
