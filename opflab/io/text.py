"""Reads a text file in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from opflab.errors import CaseError, warn
from opflab.io.limits import read_bytes

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
PLAINLY_WESTERN = re.compile(r"[\x00-\x7fàáâäåæçéèêëíîïñóôöøúüßÄÅÆÉÖØÜ€£°µ²\xa0\u2013\u2019]*")


def read_text(path: Path) -> str:
    return read_texts([path])[path]


def read_texts(paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's text, with every kind of line ending as a newline. Files with no mark share one code page."""
    contents = {path: read_bytes(path) for path in paths}
    texts = {path: _as_unicode(path, content) for path, content in contents.items()}
    if old := [path for path, text in texts.items() if text is None]:
        sample = b"\n".join(contents[path][:1_000_000] for path in old)
        page = _code_page(sample)
        if page != "cp1252" or not PLAINLY_WESTERN.fullmatch(sample.decode(page, errors="replace")):
            warn(f"{old[0]} does not say its encoding, and is read as {page}. If names look wrong, save it as UTF-8.")
        texts |= {path: contents[path].decode(page, errors="backslashreplace") for path in old}
    for path, text in texts.items():
        if "\0" in str(text):
            raise CaseError(f"{path}: this is not a text file")
    return {path: str(text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a") for path, text in texts.items()}


def _as_unicode(path: Path, content: bytes) -> str | None:
    encoding = next((encoding for mark, encoding in MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise CaseError(f"{path}: it starts as {encoding} text, and is not; save it again as UTF-8") from None
        return None


def _code_page(content: bytes) -> str:
    """A guess, which only affects names. Western unless whole words are not, or symbols stand inside words."""
    if re.search(rb"[\xc0-\xff]{4}|(?<![A-Za-z])[\xc0-\xdf]{3}", content):
        return "cp1251"
    return "cp1250" if re.search(rb"[\x8d\x8f\x9d]|[\xa3\xa5\xaf\xb3\xb9\xbe\xbf][a-z\xdf-\xff]", content) else "cp1252"
