import contextlib
import errno
import time
from concurrent.futures import ThreadPoolExecutor

from butables.generator.run import lock
from butables.generator.run.lock import locked


def test_holders_that_come_and_go_never_overlap(tmp_path):
    holders, counts = [], []

    def contend(name):
        for _ in range(300):
            with contextlib.suppress(BlockingIOError), locked(tmp_path / "folder" / "lock"):
                holders.append(name)
                time.sleep(0)
                counts.append(len(holders))
                holders.remove(name)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(contend, range(4)))
    assert set(counts) == {1}
    assert not list(tmp_path.rglob("lock"))


def test_a_file_system_without_locks_stops_nothing(tmp_path, monkeypatch):
    def unsupported(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(lock, "_lock", unsupported)
    with locked(tmp_path / "folder" / "lock"):
        assert (tmp_path / "folder").is_dir()
    assert not list(tmp_path.iterdir())
