"""Writes so that a failure leaves the old file whole."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex

from opflab.errors import CaseError


def is_taken(path: Path) -> bool:
    """Whether it is a file, or a folder with something in it."""
    return path.is_file() or (path.is_dir() and any(path.iterdir()))


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Each is written beside its target, and none takes its place until all are written."""
    drafts = {}
    try:
        for path, content in contents.items():
            with _explained(path):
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
            with _explained(target):
                draft.replace(target)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = " Is it open in another program?" * isinstance(error, PermissionError)
        raise CaseError(f"{path}: cannot be written: {error.strerror or error}.{hint}") from None
