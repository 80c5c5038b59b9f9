"""Writes a folder whole or not at all."""

import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import polars as pl

from counterflow.errors import InputError

FileFormat = Literal["csv", "parquet"]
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
        if folder.is_dir() and not any(folder.iterdir()):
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
def replacing(folder: Path, own_files: OwnFiles) -> Iterator[Path]:
    """Yields a draft folder, which takes the place of `folder` if the block ends well.

    Files that someone added to the earlier output are carried over.
    """
    outdated = check_replaceable(folder, own_files)
    target = folder.resolve()
    draft, retired = (
        target.with_name(f".{target.name}.{role}-{secrets.token_hex(4)}") for role in ("new", "old")
    )
    try:
        draft.mkdir(parents=True)
        yield draft
        if target.exists():
            _carry_over(target, draft, outdated)
            target.rename(retired)
        draft.rename(target)
    except OSError as error:
        raise InputError(
            f"cannot write here: {error.strerror or error}", file=folder, fix="choose another --out"
        ) from None
    finally:
        if retired.exists() and not target.exists():
            retired.rename(target)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(retired, ignore_errors=True)


def write_frames(
    folder: Path, name: str, makers: Sequence[Callable[[], pl.DataFrame]], file_format: FileFormat
) -> str:
    """Write one table, holding one frame at a time where the format allows. Returns the file's name."""
    path = folder / f"{name}.{file_format}"
    if file_format == "csv" and _stream_csv(path, makers):
        return path.name
    whole = pl.concat([make() for make in makers], how="diagonal")
    whole.write_csv(path) if file_format == "csv" else whole.write_parquet(path)
    return path.name


def _stream_csv(path: Path, makers: Sequence[Callable[[], pl.DataFrame]]) -> bool:
    """False if the frames turn out to differ in their columns."""
    header = None
    with path.open("wb") as file:
        for frame in (make() for make in makers):
            if header not in (None, frame.columns):
                return False
            frame.write_csv(file, include_header=header is None)
            header = frame.columns
    return True


def _carry_over(earlier: Path, draft: Path, outdated: set[str]) -> None:
    for entry in earlier.iterdir():
        if entry.name in outdated:
            continue
        if (draft / entry.name).exists():
            raise InputError(
                "the new output would overwrite this file", file=entry, fix="move it, or choose another --out"
            )
        if entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, draft / entry.name, symlinks=True)
        else:
            shutil.copy2(entry, draft / entry.name, follow_symlinks=False)
