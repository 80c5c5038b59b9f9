"""The finished days of a run that is not yet whole. They lie in a hidden folder beside the output."""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self
from zlib import crc32

from counterflow.errors import InputError
from counterflow.results.folders import scratch_beside
from counterflow.scale.day import Day

_SUM = 4  # bytes of checksum


class Store:
    """Each entry is named for all that it was made from, so a stale one is never found.

    The folder is made at the first write. It goes at the end of the `with` block, unless that is cut short.
    """

    def __init__(self, out: Path) -> None:
        self._out, self.folder = out, scratch_beside(out, "days")
        self._held = ExitStack()
        self._open = False
        self.wanted = False  # whether to keep it even so

    def __enter__(self) -> Self:
        if self.folder.exists():
            self._claim()
        return self

    def __exit__(self, cut_short: object, *_: object) -> None:
        with self._held:
            if self._open and not (cut_short or self.wanted):
                shutil.rmtree(self.folder, ignore_errors=True)

    def has(self, key: str) -> bool:
        """Whether the day is there, and undamaged."""
        try:
            saved = memoryview((self.folder / key).read_bytes())
        except OSError:
            return False
        return saved[:_SUM] == _checksum(saved[_SUM:])

    def put(self, key: str, day: Day) -> None:
        """One file: a checksum, a line of facts, and the tables. `facts["tables"]` says where each lies."""
        extents, start = {}, 0
        for name, data in day.tables.items():
            extents[name] = start, len(data)
            start += len(data)
        pieces = json.dumps({**day.facts, "tables": extents}).encode() + b"\n", *day.tables.values()
        self.write(key, _checksum(*pieces), *pieces)

    def facts(self, key: str) -> dict[str, Any]:
        with (self.folder / key).open("rb") as file:
            file.seek(_SUM)
            return json.loads(file.readline())

    def table(self, key: str, start: int, size: int) -> bytes:
        with (self.folder / key).open("rb") as file:
            file.seek(_SUM)
            file.readline()
            file.seek(start, os.SEEK_CUR)
            return file.read(size)

    def write(self, name: str, *pieces: bytes) -> None:
        """The file appears whole."""
        if not self._open:
            self._claim()
        with self._writing():
            path = self.folder / name
            with path.with_suffix(".part").open("wb") as file:
                file.writelines(pieces)
            path.with_suffix(".part").replace(path)

    def _claim(self) -> None:
        with self._writing():
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if sys.platform != "win32":
                self._lock()
        self._open = True

    def _lock(self) -> None:
        """Checkpoints are pickles, so only a folder that nobody else can write is read."""
        import fcntl

        found = self.folder.lstat()
        if found.st_uid != os.getuid() or found.st_mode & 0o022:
            problem = "holds an unfinished run, but others could have written to it"
            raise InputError(problem, file=self.folder, fix="delete it, or choose another --out")
        handle = os.open(self.folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            fix = "wait for it, or choose another --out"
            raise InputError("another run is writing here", file=self._out, fix=fix) from None
        self._held.callback(os.close, handle)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            fix = "free some space and give the command again, or choose another --out"
            raise InputError(
                f"cannot write here: {error.strerror or error}", file=self._out, fix=fix
            ) from None


def _checksum(*pieces: bytes | memoryview) -> bytes:
    total = 0
    for piece in pieces:
        total = crc32(piece, total)
    return total.to_bytes(_SUM)
