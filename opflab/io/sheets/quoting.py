"""Keeps text as text in a spreadsheet, by the spreadsheets' own means: an apostrophe in front."""

import json
import re
import unicodedata
from contextlib import suppress

FORMULA = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
NOT_TEXT = re.compile(r"[-+\u2212]?[0-9.,][0-9.,' ]*(e[-+]?[0-9]+)?|[-+]?inf|true|false", re.IGNORECASE)
PADDED_NUMBER = re.compile(r"0[0-9]+")  # such as 007, which is read as text anyway


def quote(text: str, *, is_typed: bool = False) -> str:
    """`is_typed` is for a workbook, whose cells say that they are text."""
    is_tidy = text == " ".join(text.split()) and unicodedata.is_normalized("NFC", text)
    if not (text and is_tidy and text.isprintable()):
        return spelt_out(text)
    is_safe_formula = is_typed and text.startswith(FORMULA) and not NOT_TEXT.fullmatch(text)
    return f"'{text}" if _is_mistakable(text) and not is_safe_formula else text


def spelt_out(text: str) -> str:
    return f"'{json.dumps(text)}"


def unquote(cell: str) -> str | None:
    """None if it was not quoted: 's-Hertogenbosch keeps its apostrophe."""
    if not cell.startswith("'"):
        return None
    if cell.startswith("'\""):
        with suppress(ValueError):
            return json.loads(cell[1:])
    return cell[1:] if _is_mistakable(cell[1:]) else None


def _is_mistakable(text: str) -> bool:
    bare = text.lstrip("'")
    is_number = bool(NOT_TEXT.fullmatch(bare)) and not PADDED_NUMBER.fullmatch(bare)
    return bare.startswith((*FORMULA, "#")) or is_number or (bare.startswith('"') and bare != text)
