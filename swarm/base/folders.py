"""Folders of results: claiming one, and writing files that are never seen half written."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

from protocols.settings import InputError

HOME = Path("runs")
DRAFT = ".unfinished-"

Place = str | PathLike[str]


def claim(out: Place | None, name: str, first_file: str, text: str) -> Path:
    """An empty folder, made ours by writing its first file. Without `out`, a new one under runs/."""
    name = name.encode(errors="ignore").decode()  # Arrow opens no path that the locale could not decode.
    stamp = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    for attempt in count(1):
        folder = HOME / (stamp if attempt == 1 else f"{stamp}-{attempt}") if out is None else Path(out)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not any(folder.iterdir()):
                with suppress(FileExistsError), (folder / first_file).open("x", encoding="utf-8") as file:
                    file.write(text)
                    return folder
        except OSError as error:
            raise _unwritable(folder, error) from None
        if out is not None:
            break
    raise _taken(folder)


@contextmanager
def appearing(out: Path) -> Iterator[Path]:
    """A hidden folder to fill, which becomes the new or empty `out` once the block ends well.

    An `out` that exists may be a mount or someone's working folder, so it is kept, and the files move into it.
    """
    new = [folder for folder in (out, *out.parents) if not folder.exists()]
    draft = (out.parent if new else out) / f"{DRAFT}{uuid4().hex[:8]}"

    def check_vacant() -> None:
        if out.exists() and any(not path.name.startswith(DRAFT) for path in out.iterdir()):
            raise _taken(out)

    try:
        check_vacant()
        draft.mkdir(parents=True)
        yield draft
        check_vacant()
        if new and not out.exists():
            draft.rename(out)
        else:
            for file in sorted(draft.iterdir(), reverse=True):
                file.rename(out / file.name)
    except OSError as error:
        raise _unwritable(out, error) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        for folder in new:
            with suppress(OSError):
                folder.rmdir()


def _taken(out: Path) -> InputError:
    return InputError(
        f"--out {out} already holds files, which are never overwritten: choose a new or empty folder"
    )


def _unwritable(out: Path, error: OSError) -> InputError:
    return InputError(f"--out {out} cannot be written ({error.strerror}): choose another folder")


def new_file(path: Path, option: str = "--out") -> Path:
    """A file made ours by creating it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{option} {path} cannot be created ({error.strerror}): choose a new file") from None
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file to write, which takes the place of `path` once it is whole."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
