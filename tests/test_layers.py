import subprocess
import sys
from pathlib import Path

LINT = "import sys, importlinter.cli as c; sys.exit(c.lint_imports(no_cache=True))"


def test_imports_follow_the_contracts_in_pyproject():
    root = Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", LINT], cwd=root, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")
