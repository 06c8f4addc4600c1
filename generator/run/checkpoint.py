"""Finished tasks on disk, so that an interrupted build resumes."""

import contextlib
import dataclasses
import hashlib
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from butables.design.model import Floats
from butables.support.atomic import write_atomically

_MARKER = "recipe.json"
_SUFFIX = ".task"
_DIGEST_BYTES = hashlib.sha256().digest_size


class Checkpoint:
    """A folder of results, each named by a hash of its task's inputs."""

    def __init__(self, folder: Path, identity: dict[str, Any]) -> None:
        self.folder = folder
        marker, content = folder / _MARKER, json.dumps(identity, sort_keys=True).encode()
        folder.mkdir(exist_ok=True)
        if marker.exists():
            if marker.read_bytes() != content:
                raise ValueError(
                    f"{folder} is the checkpoint of another recipe, seed or version; "
                    "finish that build, delete the folder, or choose another output"
                )
        elif set(folder.iterdir()) - set(self._partial_files()):
            raise ValueError(f"{folder} holds other files, so it cannot be the checkpoint")
        else:
            write_atomically(marker, content, replace=True)

    def load(self, key: str) -> Floats | None:
        """A stored result; None if it is absent or damaged, so that it is computed again."""
        try:
            content = (self.folder / (key + _SUFFIX)).read_bytes()
        except FileNotFoundError:
            return None
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() != digest:
            return None
        result: Floats = np.load(io.BytesIO(payload), allow_pickle=False)
        return result

    def save(self, key: str, result: Floats) -> None:
        buffer = io.BytesIO()
        np.save(buffer, result, allow_pickle=False)
        payload = buffer.getvalue()
        content = hashlib.sha256(payload).digest() + payload
        write_atomically(self.folder / (key + _SUFFIX), content, replace=True)

    def remove_if_empty(self) -> None:
        """A build that got nowhere should not stand in the way of the next recipe."""
        if not any(self.folder.glob("*" + _SUFFIX)):
            self.remove()

    def remove(self) -> None:
        """Delete our own files, and the folder if nothing else was put there."""
        for path in (*self.folder.glob("*" + _SUFFIX), *self._partial_files()):
            path.unlink(missing_ok=True)
        (self.folder / _MARKER).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _partial_files(self) -> Iterator[Path]:
        return self.folder.glob(".butables-*.partial")


def fingerprint(value: Any) -> str:
    """A hash of a task's inputs that is the same in every process."""
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(part)
    return digest.hexdigest()[:32]


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, tuple | list):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _parts(item)
    elif dataclasses.is_dataclass(value) and not callable(value):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        yield from _parts([type(value).__name__, *fields])
    elif callable(value):  # its repr holds an address
        yield getattr(value, "__qualname__", type(value).__qualname__).encode()
    else:
        yield f"{value!r},".encode()
