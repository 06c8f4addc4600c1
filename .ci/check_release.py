"""Install the package in clean environments outside the checkout, and use it there.

By default: the wheel, built from the sdist, with no extra and then with each in turn.
`--all` adds the sdist and a git URL. `--oldest` runs the tests on the lowest declared versions.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import zipfile
from importlib.metadata import requires
from pathlib import Path

import openpyxl

ROOT = Path(__file__).resolve().parents[1]
STATINS = ROOT / "examples" / "statin_trials.csv"
RECOVERY = (
    "against-control",
    ROOT / "examples" / "recovery.csv",
    "--group=blanket",
    "--control=b0",
    "--mean=mean",
    "--sd=sd",
    "--n=n",
    "--alternative=less",
)
MIGRAINE = (
    "against-control",
    ROOT / "examples" / "migraine.csv",
    "--group=dose",
    "--control=placebo",
    "--events=pain_free",
    "--n=n",
    "--alternative=greater",
)
GENERATE = ("generate", "--k-max=4", "--alpha=0.05", "--power=0.7", "--force", "--out=made.h5")
ON_A_CLUSTER = """
import butables, distributed
with distributed.LocalCluster(
    n_workers=1, host="127.0.0.1", protocol="tcp://", processes=False, dashboard_address=None
) as cluster:
    butables.generate("far.h5", k_max=4, alpha=0.05, power=0.7, scheduler=cluster.scheduler_address)
"""
A_WHOLE_STUDY = """
import butables
assert butables.sample_size([0.5, 0.5], method="holm").power >= 0.8
result = butables.apply_estimates([2.9, 0.1, 1], [[1, 0.5, 0], [0.5, 1, 0.4], [0, 0.4, 1]], df=30)
assert (result.method, result.n_rejected) == ("bu", 1) and result.adjusted[0] < 0.05
assert result.certify(draws=20_000, tolerance=0.1).holds
"""
# A command that needs each extra. Without the extra, it is refused before any connection.
NEEDS = {
    "excel": ("apply", "statins.xlsx"),
    "plot": ("apply", STATINS, "--plot=statins.png"),
    "generator": GENERATE,
    "cluster": (*GENERATE, "--scheduler=tcp://127.0.0.1:0"),
}


class Environment:
    """A new virtual environment, with a working folder of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)

    def run(self, program: str, *arguments: object, status: int = 0) -> str:
        command = [str(self.folder / "venv" / "bin" / program), *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        require(done.returncode == status, f"{command} failed:\n{done.stdout}{done.stderr}")
        return done.stderr if status else done.stdout

    def rejects(self, expected: list[int], *arguments: object) -> None:
        (family,) = json.loads(self.run("butables", *arguments, "--format=json"))["families"]
        require(family["reject"] == expected, f"wrong decisions: {family}")


def require(condition: object, message: str) -> None:
    if not condition:
        sys.exit(message)


def check_wheel_contents(wheel: Path) -> None:
    require(wheel.name.endswith("-py3-none-any.whl"), f"{wheel.name} is not pure Python")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    top = {name.split("/")[0] for name in names if ".dist-info/" not in name}
    require(top == {"butables"}, f"the wheel installs {top}")
    require(wheel.stat().st_size < 4_000_000, "the wheel has grown past 4 MB")
    recipes = [f"generator/{name}_recipe.json" for name in ("shipped", "control", "control_upper")]
    tables = [f"tables/{name}.h5" for name in ("butables", "control", "control_upper")]
    for name in ("py.typed", "__init__.pyi", *tables, *recipes):
        require(f"butables/{name}" in names, f"the wheel lacks {name}")


def check_install(url: str, folder: Path) -> None:
    environment = Environment(folder)
    book = openpyxl.Workbook()
    for line in STATINS.read_text().splitlines():
        book.active.append(line.split(","))
    book.save(folder / "statins.xlsx")

    environment.run("pip", "install", f"butables @ {url}")
    environment.rejects([0, 1, 1, 1], "apply", STATINS)
    environment.rejects([0, 1, 1], *RECOVERY)
    environment.rejects([0, 0, 1, 0, 0, 1, 1], *MIGRAINE)
    environment.run("python", "-c", A_WHOLE_STUDY)
    for extra, command in NEEDS.items():
        refusal = environment.run("butables", *command, status=2)
        require(f"[{extra}]" in refusal, f"no hint of the {extra} extra in: {refusal}")
        environment.run("pip", "install", f"butables[{extra}] @ {url}")
        if extra == "cluster":
            environment.run("python", "-c", ON_A_CLUSTER)
        else:
            environment.run("butables", *command)
    for table in ("made.h5", "far.h5"):
        environment.rejects([0, 1, 1, 1], "apply", STATINS, "--tables", table)
    print(f"ok: {url}", flush=True)


def check_oldest(folder: Path) -> None:
    floors = [
        "{}=={}".format(*floor.groups())
        for requirement in requires("butables") or []
        if not re.search("'(dev|docs|recipes)'", requirement)
        and (floor := re.match(r"([\w-]+)>=([\d.]+)", requirement))
    ]
    # The import linter needs a newer click than butables does, and no version affects its test.
    floors = [floor for floor in floors if not floor.startswith("import-linter")]
    environment = Environment(folder)
    environment.run("pip", "install", "-e", ROOT, *floors)
    print(" ".join(sorted(set(floors))))
    layers = f"--ignore={ROOT / 'tests' / 'test_layers.py'}"
    print(environment.run("pytest", "-q", "-n", "auto", layers, ROOT).splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--oldest", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if options.oldest:
            check_oldest(scratch)
            return
        build = [sys.executable, "-m", "build", "--outdir", scratch, ROOT]
        subprocess.run(build, check=True, cwd=scratch, stdout=subprocess.DEVNULL)
        (wheel,), (sdist,) = scratch.glob("*.whl"), scratch.glob("*.tar.gz")
        check_wheel_contents(wheel)
        # Older versions of pip refuse a git URL with no host, even for a local folder.
        repository = ROOT.as_uri().replace("file://", "git+file://localhost")
        others = [sdist.as_uri(), repository] if options.all else []
        for number, url in enumerate([wheel.as_uri(), *others]):
            check_install(url, scratch / str(number))


if __name__ == "__main__":
    main()
