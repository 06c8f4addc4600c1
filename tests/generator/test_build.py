import errno
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest

import butables
from butables.generator import calibrate
from butables.generator.run import checkpoint
from butables.storage.table import read_table

GRID = {"k_max": 6, "alpha": (0.02, 0.06), "theta": (-3.2, -2.6)}  # that of `small_table`
COMMAND = [sys.executable, "-m", "butables", "generate", "--k-max=6", "--alpha=0.02:0.06"]
COMMAND += ["--theta", "-3.2:-2.6"]


def content_hash(path):
    """Of every number and attribute. The file's bytes also hold a time, under older h5py."""
    return read_table(path).content_hash


def finished_tasks(out):
    return list(out.with_name(out.name + ".checkpoint").glob("*.task"))


def wait_until(condition, process):
    for _ in range(60_000):
        if condition():
            return
        assert process.poll() is None, "the build ended too early to be disturbed"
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


@pytest.mark.parametrize("workers", [1, 5])
def test_the_worker_count_changes_no_number(tmp_path, small_table, workers):
    again = butables.generate(tmp_path / "t.h5", **GRID, workers=workers)
    assert content_hash(again) == content_hash(small_table)
    assert list(tmp_path.iterdir()) == [again]


def test_the_seed_changes_the_numbers(tmp_path, small_table):
    other = read_table(butables.generate(tmp_path / "t.h5", **GRID, seed=2))
    assert (other.entries[0].thresholds != read_table(small_table).entries[0].thresholds).all()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_same_command_resumes_after_a_signal(tmp_path, small_table, name, status):
    out = tmp_path / "t.h5"
    command = [*COMMAND, "--out", str(out)]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(lambda: len(finished_tasks(out)) >= 2, process)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert not out.exists()
    subprocess.run(command, check=True, capture_output=True)
    assert content_hash(out) == content_hash(small_table)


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


@pytest.mark.parametrize("change", [{"seed": 2}, {"k_max": 7}])
def test_a_checkpoint_from_another_recipe_is_refused_and_kept(stopped_by_a_full_disk, change):
    with pytest.raises(ValueError, match="another recipe"):
        butables.generate(stopped_by_a_full_disk, **GRID | change, force=True)
    assert len(finished_tasks(stopped_by_a_full_disk)) == 5


def test_existing_files_are_left_alone(tmp_path):
    (tmp_path / "t.h5").write_text("mine")
    with pytest.raises(FileExistsError, match="--force"):
        butables.generate(tmp_path / "t.h5", **GRID)
    (tmp_path / "u.h5.checkpoint").mkdir()
    (tmp_path / "u.h5.checkpoint" / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="other files"):
        butables.generate(tmp_path / "u.h5", **GRID)
    assert [p.read_text() for p in tmp_path.rglob("*") if p.is_file()] == ["mine", "mine"]


def test_a_table_that_fails_its_audit_is_not_published(tmp_path, monkeypatch):
    def lowered(surface, *_):
        return replace(surface, thresholds=0.99 * surface.thresholds)

    monkeypatch.setattr(calibrate, "add_margin", lowered)
    monkeypatch.setattr(calibrate, "cover", lowered)
    with pytest.raises(butables.AuditError, match="no table was written"):
        butables.generate(tmp_path / "t.h5", k_max=4, alpha=0.05, theta=3)
    assert not (tmp_path / "t.h5").exists()


def test_a_margin_found_wanting_is_widened_and_audited_again(tmp_path, monkeypatch):
    monkeypatch.setattr(calibrate, "add_margin", lambda surface, *_: surface)
    table = butables.generate(tmp_path / "t.h5", k_max=4, alpha=0.05, theta=3)
    assert read_table(table).entries[0].margin.min() > 0
    assert butables.verify(table, seed=3).passed


def test_a_cluster_that_loses_a_worker_builds_the_local_table(tmp_path, small_table):
    distributed = pytest.importorskip("distributed")
    out = tmp_path / "t.h5"
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        command = [*COMMAND, "--out", str(out), "--scheduler", cluster.scheduler_address]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:

            def busy_workers():
                return [w.name for w in list(cluster.scheduler.workers.values()) if w.processing]

            wait_until(lambda: finished_tasks(out) and len(busy_workers()) == 2, process)
            victim = cluster.workers[0].process.pid
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            assert not out.exists()
            assert process.wait(300) == 0
    assert content_hash(out) == content_hash(small_table)
