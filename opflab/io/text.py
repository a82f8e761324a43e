"""Reads a text file in whichever encoding it was saved."""

import codecs
import math
import re
from collections.abc import Sequence
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from opflab.errors import CaseError, warn
from opflab.io.limits import read_bytes

CODE_PAGES = ["cp1252", "cp1250", "cp1251", "latin_1"]  # Western, Central European, Cyrillic, and one for any bytes
ENCODINGS = ["utf_8", *CODE_PAGES, "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# What the wrong code page makes of Cyrillic or Polish: a run of accented letters, or a symbol inside a word.
GARBLED = re.compile(r"[À-ž˙]{4}|(?<![A-Za-z])[À-ßĀ-ž]{3}|[£¥¯³¹¾¿][a-zß-ÿ]|[\x80-\x9f]")
NEEDS_NO_WARNING = re.compile(r"[\x00-\x7fàáâäåæçéèêëíîïñóôöøúüßÄÅÆÉÖØÜ€£°µ²\xa0\u2013\u2019]*")


def decode(content: bytes) -> tuple[str, str]:
    """The text in these bytes, and its encoding."""
    # No threshold, since the library's own is for prose, and rejects short tables.
    matches = from_bytes(content, cp_isolation=ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    best = min(matches, key=_preference)
    return str(best), min(best.could_be_from_charset, key=ENCODINGS.index)


def _preference(match: CharsetMatch) -> tuple[bool, ...]:
    """Sorts UTF-8 first, then Western text unless it is garbled. The library's own order settles the rest.

    That order alone is not enough: with only a few accented letters to go on, it reads Liège as Ličge.
    """
    sample = str(match)[:1_000_000]
    encodings = match.could_be_from_charset
    is_full_of_nulls = sample.count("\0") > len(sample) / 8  # as UTF-16 is, when read a byte at a time
    is_code_page = match.encoding in CODE_PAGES
    is_garbled = is_code_page and bool(GARBLED.search(sample))
    return is_full_of_nulls, "utf_8" not in encodings, not is_code_page, is_garbled, "cp1252" not in encodings


def read_text(path: Path) -> str:
    return read_texts([path])[path]


def read_texts(paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's text, with every kind of line ending as a newline.

    Files that are not Unicode share one code page, so that a name is the same in all of them.
    """
    texts: dict[Path, str] = {}
    not_unicode: dict[Path, bytes] = {}
    for path in paths:
        content = read_bytes(path)
        texts[path], encoding = decode(content)
        if "\0" in texts[path]:
            raise CaseError(f"{path}: this is not a text file")
        if encoding in CODE_PAGES:
            if content.startswith(codecs.BOM_UTF8):
                raise CaseError(f"{path}: it starts as UTF-8 text, and is not; save it again as UTF-8")
            not_unicode[path] = content
    if not_unicode:
        together, page = decode(b"\n".join(not_unicode.values()))
        if page != "cp1252" or not NEEDS_NO_WARNING.fullmatch(together):
            first = next(iter(not_unicode))
            warn(f"{first} does not say its encoding, and is read as {page}. If names look wrong, save it as UTF-8.")
        texts |= {path: content.decode(page) for path, content in not_unicode.items()}
    return {path: _with_newlines(text) for path, text in texts.items()}


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")  # DOS ended a file with that character
