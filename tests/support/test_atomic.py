import pytest

from butables.support.atomic import write_atomically


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    def chunks():
        yield b"new"
        raise OSError("disk full")

    (tmp_path / "f").write_bytes(b"old")
    with pytest.raises(OSError, match="disk full"):
        write_atomically(tmp_path / "f", chunks(), replace=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    def chunks():
        (tmp_path / "f").write_bytes(b"theirs")
        yield b"ours"

    with pytest.raises(FileExistsError):
        write_atomically(tmp_path / "f", chunks(), replace=False)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"theirs"]


def test_replacing_keeps_permissions(tmp_path):
    path = tmp_path / "f"
    path.touch(0o600)
    mode = path.stat().st_mode
    write_atomically(path, b"new", replace=True)
    assert (path.read_bytes(), path.stat().st_mode) == (b"new", mode)


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "not a regular file"), ("a/b", "does not exist")]
)
def test_an_impossible_path_is_named(tmp_path, name, cause):
    with pytest.raises(OSError, match=cause):
        write_atomically(tmp_path / name, b"", replace=True)
