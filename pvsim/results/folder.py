"""Writing into a results folder without putting what is there at risk."""

import json
import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pvsim.errors import InputError, PvsimError, warn


def as_path(name: str, given: Any) -> Path:
    """An argument that names a file or folder."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name}: must be a path, not {given!r}")
    return Path(given)


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before any time is spent on a run."""
    try:
        existing = next(p for p in (folder, *folder.absolute().parents) if p.exists())
        with tempfile.TemporaryFile(dir=existing, buffering=0) as trial:
            trial.write(b"pvsim")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}); choose another"
        ) from None


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only once all of them are written.

    The files named in `outdated`, which would pass for part of the new set, are removed then.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
            yield Path(scratch)
            move_files(Path(scratch), folder, outdated)
    except OSError as error:
        raise PvsimError(f"{folder}: could not be written ({error.strerror or error})") from error


def move_files(source: Path, folder: Path, outdated: Iterable[str] = ()) -> None:
    """Move all of `source` into `folder`, even if interrupted: half would mix two runs."""
    outdated = list(outdated)

    def move() -> None:
        for name in outdated:
            if (folder / name).is_file():
                (folder / name).unlink()
        for path in sorted(source.iterdir()):
            path.replace(folder / path.name)

    # Windows refuses this for a file that is open, as in a spreadsheet, before any other has moved.
    for name in (*outdated, *(path.name for path in source.iterdir())):
        if (folder / name).is_file():
            (folder / name).replace(folder / name)
    try:
        move()
    except KeyboardInterrupt:
        move()
        raise


def write_extras(folder: Path, writers: Mapping[str, Callable[[Path], object]]) -> list[Path]:
    """Write plots and the like after the tables. One that fails costs only a warning."""
    written = []
    for name, write in writers.items():
        try:
            with staged(folder) as scratch:
                write(scratch / name)
            written.append(folder / name)
        except Exception as error:
            warn(f"{folder / name}: was left out ({type(error).__name__}: {error})")
    return written


def to_json(content: Any) -> str:
    """Strict JSON, which has no NaN or infinity: they become null and "inf"."""

    def plain(value: Any) -> Any:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, dict):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    return json.dumps(plain(content), indent=2, default=str) + "\n"
