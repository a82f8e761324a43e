"""Reads a text file in whichever encoding it was saved."""

import codecs
import math
import re
from collections.abc import Sequence
from pathlib import Path

from charset_normalizer import from_bytes

from opflab.errors import CaseError, warn
from opflab.io.limits import read_bytes

CODE_PAGES = ["cp1252", "cp1250", "cp1251", "latin_1"]  # Western, Central European, Cyrillic, and one for any bytes
PREFERRED = ["utf_8", *CODE_PAGES]
ENCODINGS = [*PREFERRED, "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
CYRILLIC_WORD = rb"[\xc0-\xff]{4}|(?<![A-Za-z])[\xc0-\xdf]{3}"
POLISH_LETTER = rb"[\xa3\xa5\xaf\xb3\xb9\xbe\xbf][a-z\xdf-\xff]"  # in cp1252 it is a symbol inside a word: Wroc³aw
GARBLED_BY = {"cp1252": CYRILLIC_WORD + b"|" + POLISH_LETTER, "cp1250": CYRILLIC_WORD}
NEEDS_NO_WARNING = re.compile(r"[\x00-\x7fàáâäåæçéèêëíîïñóôöøúüßÄÅÆÉÖØÜ€£°µ²\xa0\u2013\u2019]*")


def decode(content: bytes) -> tuple[str, str]:
    """The text in these bytes, and its encoding."""
    # No threshold, since the library's own is for prose, and rejects short tables.
    matches = from_bytes(content, cp_isolation=ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    possible = [encoding for match in matches for encoding in match.could_be_from_charset]
    best = min(possible, key=lambda encoding: _preference(encoding, content[:1_000_000]))
    return content.decode(best).removeprefix("\ufeff"), best


def _preference(encoding: str, sample: bytes) -> tuple[bool, int]:
    """Sorts in the order of `PREFERRED`, with garbled text last. The library's own order settles the rest.

    That order alone is not enough: with only a few accented letters to go on, it reads Liège as Ličge.
    """
    if encoding not in PREFERRED:
        return False, len(PREFERRED)
    is_full_of_nulls = sample.count(0) > len(sample) / 8  # as UTF-16 is, when read a byte at a time
    has_garbled_word = encoding in GARBLED_BY and bool(re.search(GARBLED_BY[encoding], sample))
    return is_full_of_nulls or has_garbled_word, PREFERRED.index(encoding)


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
