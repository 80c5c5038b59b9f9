"""Writes a folder whole or not at all, one writer at a time."""

import hashlib
import os
import secrets
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from counterflow.errors import InputError

_SCRATCH = ".counterflow-"  # a hard kill can leave such a folder behind, until the next run
_held: set[tuple[int, Path]] = set()  # the folders that this process is writing, each with its thread

OwnFiles = Callable[[Path], set[str] | None]  # the files that we wrote in a folder; None if it is not ours


def check_replaceable(folder: Path, own_files: OwnFiles) -> set[str]:
    """Refuse a folder that is neither new, empty nor our own earlier output. Returns what may be removed."""
    try:
        if not folder.exists():
            if not next(parent for parent in folder.resolve().parents if parent.exists()).is_dir():
                raise InputError(
                    "a file is in the way of this folder", file=folder, fix="choose another --out"
                )
            return set()
        if folder.is_dir() and all(entry.name.startswith(_SCRATCH) for entry in folder.iterdir()):
            return set()
    except OSError as error:
        raise InputError(
            f"cannot write here: {error.strerror}", file=folder, fix="choose another --out"
        ) from None
    if (files := own_files(folder)) is None:
        problem = "this exists and is not an earlier result as counterflow wrote it, so it is left alone"
        raise InputError(problem, file=folder, fix="choose a new or empty folder for --out")
    return files


@contextmanager
def reserving(folder: Path, own_files: OwnFiles) -> Iterator[None]:
    """Keep other writers from `folder` during the block, or refuse it. What killed runs left is removed."""
    check_replaceable(folder, own_files)
    target = folder.resolve()
    if (holder := (threading.get_ident(), target)) in _held:
        yield
        return
    home = target if _is_fixed(target) else target.parent
    missing = list(takewhile(lambda parent: not parent.exists(), [home, *home.parents]))
    try:
        with _locked(home / _scratch_name(target, "lock"), folder):
            _held.add(holder)
            _clear_drafts(target)
            yield
    finally:
        _held.discard(holder)
        for made in missing:
            with suppress(OSError):  # it holds the output
                made.rmdir()


@contextmanager
def _locked(path: Path, folder: Path) -> Iterator[None]:
    """The system releases the lock when its process ends, however that happens. The file goes with the block."""
    while True:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            handle = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
        except OSError as error:
            problem = f"cannot write here: {error.strerror or error}"
            raise InputError(problem, file=folder, fix="choose another --out") from None
        if not _lock(handle):
            os.close(handle)
            fix = "wait for it, or choose another --out"
            raise InputError("another run is writing here", file=folder, fix=fix)
        with suppress(FileNotFoundError):  # its last holder may have removed the file since it was opened
            if os.path.samestat(os.fstat(handle), path.stat()):
                break
        os.close(handle)
    try:
        yield
    finally:
        # Windows removes only a file that nobody has open. Elsewhere it must go while it is still locked.
        if sys.platform == "win32":
            os.close(handle)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(handle)


def _lock(handle: int) -> bool:
    """False if another has the lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network file systems have no locks, and must still be written to
        pass
    return True


@contextmanager
def replacing(folder: Path, own_files: OwnFiles) -> Iterator[Path]:
    """Yields a draft folder, which takes the place of `folder` if the block ends well.

    Files that someone added to the earlier output are carried over.
    """
    with reserving(folder, own_files), _drafting(folder, check_replaceable(folder, own_files)) as draft:
        yield draft


@contextmanager
def _drafting(folder: Path, outdated: set[str]) -> Iterator[Path]:
    target = folder.resolve()
    stays, scratch = _stays(target), scratch_beside(folder, secrets.token_hex(4))
    draft, retired = scratch / "new", scratch / "old"
    try:
        draft.mkdir(parents=True)
        yield draft
        kept = (
            [name for name in _added(target, outdated) if not name.startswith(_SCRATCH)]
            if target.exists()
            else []
        )
        for name in kept:
            if (draft / name).exists():
                fix = "move it, or choose another --out"
                raise InputError("the new output would overwrite this file", file=target / name, fix=fix)
        if stays:
            retired.mkdir()
            _copy([name for name in kept if "/" in name], target, draft)
            ours = {name.partition("/")[0] for name in outdated}
            moves = [(entry, retired / entry.name) for entry in target.iterdir() if entry.name in ours]
            moves += [(entry, target / entry.name) for entry in draft.iterdir()]
        else:
            _copy(kept, target, draft)
            moves = [(target, retired), (draft, target)] if target.exists() else [(draft, target)]
        _move_all(moves)
    except OSError as error:
        problem = f"cannot write here: {error.strerror or error}"
        raise InputError(problem, file=folder, fix="choose another --out") from None
    finally:
        _remove_draft(scratch, target)


def scratch_beside(folder: Path, purpose: str) -> Path:
    """A hidden folder for work on `folder`, on the same file system."""
    target = folder.resolve()
    return (target if _stays(target) else target.parent) / _scratch_name(target, purpose)


def _scratch_name(target: Path, purpose: str) -> str:
    return f"{_SCRATCH}{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:8]}-{purpose}"


def _clear_drafts(target: Path) -> None:
    """Remove what hard kills left of drafts of `target`. No other run may be writing there."""
    pattern = _scratch_name(target, "?" * 8)
    for scratch in [*target.parent.glob(pattern), *target.glob(pattern)]:
        if not scratch.is_symlink():
            _remove_draft(scratch, target)


def _remove_draft(scratch: Path, target: Path) -> None:
    """Earlier output that was moved aside goes only once all of the new has taken its place."""
    draft, retired = scratch / "new", scratch / "old"
    with suppress(OSError):
        if draft.exists() and retired.exists() and not target.exists():
            retired.rename(target)
        if not (any(draft.glob("*")) and any(retired.glob("*"))):
            shutil.rmtree(scratch, ignore_errors=True)


def _is_fixed(target: Path) -> bool:
    return target.exists() and (os.path.ismount(target) or not os.access(target.parent, os.W_OK))


def _stays(target: Path) -> bool:
    """A working directory or a mount point has to stay where it is, so its files are swapped instead."""
    return _is_fixed(target) or Path.cwd().is_relative_to(target)


def _added(folder: Path, ours: set[str]) -> Iterator[str]:
    """The paths within `folder` of whatever is not among `ours`."""
    for entry in folder.iterdir():
        prefix = f"{entry.name}/"
        if inner := {name.removeprefix(prefix) for name in ours if name.startswith(prefix)}:
            yield from (prefix + name for name in _added(entry, inner))
        elif entry.name not in ours:
            yield entry.name


def _copy(names: list[str], source: Path, destination: Path) -> None:
    for entry, copy in ((source / name, destination / name) for name in names):
        copy.parent.mkdir(parents=True, exist_ok=True)
        if entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, copy, symlinks=True)
        else:
            shutil.copy2(entry, copy, follow_symlinks=False)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those made."""
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not source.exists():
                destination.rename(source)
        raise
