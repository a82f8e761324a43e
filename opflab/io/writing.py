"""Writes so that a failure leaves the old file whole."""

import os
import shutil
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from secrets import token_hex

from opflab.errors import CaseError, as_case_error


def with_home(given: str | os.PathLike[str]) -> Path:
    """A leading ~ is a home folder only if there is such a user."""
    with suppress(RuntimeError):
        return Path(given).expanduser()
    return Path(given)


def path_to_write(given: str | os.PathLike[str]) -> Path:
    with explained(Path(given)):
        path = with_home(given)
        with suppress(FileNotFoundError):
            path.stat()
    return path


def is_taken(path: Path) -> bool:
    """Whether it is a file, or a folder with something in it."""
    with explained(path):
        return path.is_file() or (path.is_dir() and any(path.iterdir()))


def write_files(contents: Mapping[Path, bytes], remove: Collection[Path] = ()) -> None:
    """Each is written beside its target. None takes its place, and none is removed, until all are written."""
    drafts = {}
    try:
        for path in remove:
            with explained(path):
                path.open("r+b").close()  # fails now if Excel has it open
        for path, content in contents.items():
            with explained(path):
                target = path.resolve()  # through a link, and not over it
                if target.exists() and not target.is_file():
                    raise CaseError(f"{path}: cannot be written: it is not a file")
                target.parent.mkdir(parents=True, exist_ok=True)
                drafts[target] = draft = target.with_name(f".{token_hex(6)}.tmp")
                with draft.open("wb") as stream:
                    stream.write(content)
                    stream.flush()
                    os.fsync(stream.fileno())
                if target.exists():
                    shutil.copymode(target, draft)
                    target.open("r+b").close()  # fails now if Excel has it open
        for target, draft in drafts.items():
            with explained(target):
                draft.replace(target)
        for path in remove:
            with explained(path):
                path.unlink()
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def explained(path: Path) -> AbstractContextManager[None]:
    def words(error: Exception) -> str:
        hint = " Is it open in another program?" if isinstance(error, PermissionError) else ""
        return f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}.{hint}"

    return as_case_error(words, OSError, RuntimeError, ValueError)  # the last two: a link to itself, a null in the name
