"""Reads a text file in whichever encoding it was saved."""

import codecs
from pathlib import Path

from opflab.errors import CaseError

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """The file's text, with every kind of line ending as a newline."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise CaseError(f"{path}: cannot be read: {error.strerror}") from None
    marked = next((encoding for mark, encoding in MARKS.items() if content.startswith(mark)), None)
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise CaseError(f"{path}: it is marked as {marked}, and is not; save it again as UTF-8") from None
        text = content.decode("cp1252", errors="backslashreplace")  # the code page only affects names and comments
    if "\0" in text:
        raise CaseError(f"{path}: this is not a text file, or is UTF-16 without its mark; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
