import errno
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest
from command_line import refusal, run

import butables
from butables.generator import build
from butables.generator.audit import probes
from butables.generator.run import checkpoint, local
from butables.storage.table import read_table

# One process builds the reference table, and starts the cluster, once.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("build")]

# Interpolated, with several tasks in every stage, and yet quick.
GRID = {"k_max": 3, "alpha": (0.04, 0.05), "theta": (-3.1, -3.0)}
OPTIONS = ["--k-max=3", "--alpha=0.04:0.05", "--theta", "-3.1:-3.0"]
# The command line, with child processes from the start. It stalls once four tasks are saved.
STALLING = """
import time
from butables.cli.main import main
from butables.generator import build
from butables.generator.run.checkpoint import Checkpoint

def save_and_stall(self, key, result, save=Checkpoint.save):
    save(self, key, result)
    while len(list(self.folder.glob("*.task"))) >= 4:
        time.sleep(0.01)

Checkpoint.save, build._LONG_JOB_CORE_SECONDS = save_and_stall, 0
main()
"""


@pytest.fixture(scope="module")
def small_table(tmp_path_factory):
    return butables.generate(tmp_path_factory.mktemp("grid") / "t.h5", **GRID, workers=2)


def content_hash(path):
    """Of every number and attribute. The file's bytes also hold a time, under older h5py."""
    return read_table(path).content_hash


def finished_tasks(out):
    return list(out.with_name(out.name + ".checkpoint").glob("*.task"))


def wait_until(condition, ended):
    for _ in range(60_000):
        if condition():
            return
        assert not ended(), "the build ended too early to be disturbed"
        time.sleep(0.002)
    pytest.fail("the build made no progress")


@pytest.fixture
def stopped_by_a_full_disk(tmp_path, monkeypatch):
    """An output path whose build ran out of space after five tasks."""
    out, save = tmp_path / "t.h5", checkpoint.Checkpoint.save
    out.write_bytes(b"the old table")

    def save_until_full(self, key, result):
        if len(finished_tasks(out)) == 5:
            raise OSError(errno.ENOSPC, "No space left on device")
        save(self, key, result)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.Checkpoint, "save", save_until_full)
        with pytest.raises(OSError, match="No space"):
            butables.generate(out, **GRID, force=True)
    assert out.read_bytes() == b"the old table"
    return out


@pytest.mark.parametrize(("workers", "thread_seconds"), [(1, 0), (2, 0), (5, 1e9)])
def test_the_worker_count_changes_no_number(
    tmp_path, small_table, monkeypatch, workers, thread_seconds
):
    monkeypatch.setattr(local, "_THREAD_SECONDS", thread_seconds)
    again = butables.generate(tmp_path / "t.h5", **GRID, workers=workers)
    assert content_hash(again) == content_hash(small_table)
    assert list(tmp_path.iterdir()) == [again]


def test_the_slowest_imports_wait_until_the_workers_have_started():
    code = "import sys, butables.generator.build; sys.exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_seed_changes_the_numbers(tmp_path, small_table):
    other = read_table(butables.generate(tmp_path / "t.h5", **GRID, seed=2))
    assert (other.entries[0].thresholds != read_table(small_table).entries[0].thresholds).all()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("name", "status", "said"),
    [
        ("SIGINT", 130, b"Error: interrupted\n"),
        ("SIGTERM", 143, b"Error: terminated\n"),
        ("SIGKILL", -9, b""),
    ],
)
def test_the_same_command_resumes_after_a_signal(tmp_path, small_table, name, status, said):
    out = tmp_path / "t.h5"
    command = ["generate", *OPTIONS, "--workers=2", "--out", str(out)]
    with subprocess.Popen(
        [sys.executable, "-c", STALLING, *command],
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: len(finished_tasks(out)) >= 4, lambda: process.poll() is not None)
            assert "another build is using it" in refusal(*command)
            assert psutil.Process(process.pid).children()
            # A terminal and a batch system signal every process; SIGKILL is to leave orphans.
            (os.kill if name == "SIGKILL" else os.killpg)(process.pid, getattr(signal, name))
            # The children share this pipe, so it closes only once they have all gone.
            assert process.communicate(timeout=60)[1] == said
        finally:
            process.kill()
    assert process.returncode == status
    assert not out.exists()
    assert len(finished_tasks(out)) == 4
    assert not list(tmp_path.rglob("*.partial"))
    run(*command)
    assert content_hash(out) == content_hash(small_table)
    assert list(tmp_path.iterdir()) == [out]


def test_a_script_needs_no_main_guard_and_a_sampler_may_be_a_lambda(tmp_path, small_table):
    (tmp_path / "script.py").write_text(f"""
import butables
from butables.generator import build

print("ran")
build._LONG_JOB_CORE_SECONDS = 0
butables.generate("t.h5", **{GRID}, workers=2)
butables.generate(
    "u.h5", k_max=2, alpha=0.25, theta=3, draws=20_000, workers=2,
    sampler=lambda rng, n, k: rng.random((n, k)), assumption="independence",
)
""")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, [b"ran"], b"")
    assert content_hash(tmp_path / "t.h5") == content_hash(small_table)
    assert read_table(tmp_path / "u.h5").entries[0].audit.passed


def test_a_table_that_appears_during_the_build_is_kept_with_the_work(tmp_path, monkeypatch):
    out, encode = tmp_path / "t.h5", build.encode_table
    monkeypatch.setattr(build, "encode_table", lambda *a: (out.write_text("theirs"), encode(*a))[1])
    with pytest.raises(FileExistsError, match="force=True"):
        butables.generate(out, k_max=2, alpha=0.05, theta=3)
    assert out.read_text() == "theirs"
    assert finished_tasks(out)


def test_rho_warns_of_its_weakness(tmp_path):
    with pytest.warns(
        butables.AssumptionWarning, match="less than Hommel.*against_control"
    ) as seen:
        butables.generate(tmp_path / "t.h5", k_max=2, alpha=0.05, theta=3, rho=0.5)
    assert seen[0].filename == __file__


def test_finished_work_is_reused_and_damaged_work_redone(
    stopped_by_a_full_disk, small_table, monkeypatch
):
    out, saved, save = stopped_by_a_full_disk, [], checkpoint.Checkpoint.save
    damaged, *intact = finished_tasks(out)
    damaged.write_bytes(damaged.read_bytes()[:-1] + b"\x01")
    monkeypatch.setattr(
        checkpoint.Checkpoint, "save", lambda *call: (saved.append(call[1]), save(*call))
    )
    butables.generate(out, **GRID, force=True)
    assert content_hash(out) == content_hash(small_table)
    assert damaged.stem in saved
    assert not {path.stem for path in intact} & set(saved)


@pytest.mark.parametrize("change", [{"seed": 2}, {"k_max": 4}])
def test_a_checkpoint_from_another_recipe_is_refused_and_kept(stopped_by_a_full_disk, change):
    with pytest.raises(ValueError, match="another recipe"):
        butables.generate(stopped_by_a_full_disk, **GRID | change, force=True)
    assert len(finished_tasks(stopped_by_a_full_disk)) == 5


def test_a_checkpoint_from_another_version_is_refused_and_kept(stopped_by_a_full_disk, monkeypatch):
    monkeypatch.setattr(build, "__version__", "99.0")
    with pytest.raises(ValueError, match="another recipe, seed or version"):
        butables.generate(stopped_by_a_full_disk, **GRID, force=True)
    assert len(finished_tasks(stopped_by_a_full_disk)) == 5


def test_existing_files_are_left_alone(tmp_path):
    (tmp_path / "t.h5").write_text("mine")
    with pytest.raises(FileExistsError, match="force=True"):
        butables.generate(tmp_path / "t.h5", **GRID)
    (tmp_path / "u.h5.checkpoint").mkdir()
    (tmp_path / "u.h5.checkpoint" / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="other files"):
        butables.generate(tmp_path / "u.h5", **GRID)
    assert [p.read_text() for p in tmp_path.rglob("*") if p.is_file()] == ["mine", "mine"]


def test_a_table_that_fails_its_audit_is_not_published(tmp_path, monkeypatch):
    def lowered(surface, *_):
        return replace(surface, thresholds=0.99 * surface.thresholds)

    monkeypatch.setattr(probes, "add_margin", lowered)
    monkeypatch.setattr(probes, "cover", lowered)
    with pytest.raises(butables.AuditError, match="no table was written"):
        butables.generate(tmp_path / "t.h5", k_max=4, alpha=0.05, theta=3)
    assert not (tmp_path / "t.h5").exists()


def test_a_margin_found_wanting_is_widened_and_audited_again(tmp_path, monkeypatch):
    monkeypatch.setattr(probes, "add_margin", lambda surface, *_: surface)
    table = butables.generate(tmp_path / "t.h5", k_max=4, alpha=0.05, theta=3)
    assert read_table(table).entries[0].margin.min() > 0
    assert butables.verify(table, seed=3).passed


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as cluster:
        yield cluster


def test_a_cluster_that_loses_a_worker_builds_the_local_table(tmp_path, small_table, cluster):
    out = tmp_path / "t.h5"

    def busy_workers():
        return [w.name for w in list(cluster.scheduler.workers.values()) if w.processing]

    with ThreadPoolExecutor(1) as thread:
        built = thread.submit(butables.generate, out, **GRID, scheduler=cluster.scheduler_address)
        wait_until(lambda: finished_tasks(out) and len(busy_workers()) == 2, built.done)
        os.kill(cluster.workers[0].process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        assert not out.exists()
        assert built.result(300) == out
    assert content_hash(out) == content_hash(small_table)


def test_workers_of_another_version_are_refused(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr("butables.generator.run.cluster.__version__", "99.0")  # here, not there
    with pytest.raises(ValueError, match=f"worker runs butables {butables.__version__}, but.*99.0"):
        butables.generate(tmp_path / "t.h5", **GRID, scheduler=cluster.scheduler_address)
    assert not list(tmp_path.iterdir())


def test_a_worker_without_our_modules_is_refused(tmp_path):
    """As in an older release. Dask stops a worker that cannot unpack its task."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=1, **options) as bare:
        with distributed.Client(bare) as client:
            client.run(lambda: __import__("sys").modules.update(butables=None))
        with pytest.raises(ValueError, match="a worker runs no butables"):
            butables.generate(tmp_path / "t.h5", **GRID, scheduler=bare.scheduler_address)


def test_a_build_that_loses_its_cluster_says_so_and_resumes_without_it(
    tmp_path, small_table, cluster, monkeypatch
):
    out, fetch = tmp_path / "t.h5", pytest.importorskip("distributed").Client._gather

    async def fail_later(*args, **keywords):
        if finished_tasks(out):
            raise OSError("Stream is closed")
        return await fetch(*args, **keywords)

    monkeypatch.setattr("distributed.Client._gather", fail_later)
    command = ["generate", *OPTIONS, "--out", out]
    (line,) = run(*command, "--scheduler", cluster.scheduler_address, status=75).stderr.splitlines()
    assert line.endswith("failed (OSError: Stream is closed). Repeating the build resumes it")
    assert finished_tasks(out)
    run(*command)
    assert content_hash(out) == content_hash(small_table)
