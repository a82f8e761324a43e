"""Rows that are not rows of the table: notes and totals."""

import re
from collections.abc import Callable, Collection
from math import isclose

from opflab.io.sheets.headers import words_of
from opflab.io.sheets.quoting import unquote
from opflab.io.sheets.units import split_unit
from opflab.network.cells import Cell

TOTAL = re.compile(
    r"(grand |sub ?|system )?(totals?|totale?|totaal|sum|summe|somme|suma|soma|gesamt|итого|\u03c3)\b.{0,20}"
)
NOTE = re.compile(r"[*(†]|(notes?|sources?|remarks?|comments?)\b|.*:", re.IGNORECASE)
BASE = re.compile(
    r"(?:base\W{0,3}mva|mva\W{0,3}base)\D{0,9}(?P<a>[\d.]+)"
    r"|base\D{0,15}(?P<b>[\d.]+) ?([km])va"
    r"|(?P<c>[\d.]+) ?([km])va base"
)


def is_total(
    row: list[Cell], above: list[list[Cell]], ends: tuple[Cell, ...], buses: Collection[Cell], number: Callable
) -> bool:
    """`ends` are its cells that would name a bus. A bus or a load may really be called Total."""
    filled = {n: cell for n, cell in enumerate(row) if cell != "" and cell not in ("-", "\u2013", "\u2014")}
    words = [n for n, cell in filled.items() if isinstance(cell, str) and TOTAL.fullmatch(words_of(cell))]
    amounts = {n: number(split_unit(cell)[0]) for n, cell in filled.items() if n not in words[:1]}
    if any(isinstance(filled[n], str | bool) and type(amount) is not float for n, amount in amounts.items()):
        return False
    if words and not any(end in buses for end in ends):
        return True

    def adds_up(n: int) -> bool:
        parts = [number(split_unit(other[n])[0]) for other in above]
        total = sum(part for part in parts if isinstance(part, int | float))
        return isinstance(amounts[n], int | float) and isclose(amounts[n], total, rel_tol=1e-3)

    has_no_bus = bool(ends) and all(end == "" for end in ends)
    is_marked = all(filled[n] not in buses for n in words) if words else has_no_bus
    return is_marked and bool(amounts) and bool(above) and all(map(adds_up, amounts))


def is_note(row: list[Cell], buses: Collection[Cell], *, is_odd_one_out: bool) -> bool:
    """A line of text, which commas may have cut into several cells."""
    first, *rest = (cell for cell in row if cell != "")
    if not isinstance(first, str) or first in buses or not re.search(r"[^\W\d]", first) or split_unit(first)[1]:
        return False
    if first.startswith("'\"") and unquote(first) is not None:  # as opflab saves a label that looks like one
        return False
    if not rest:
        return is_odd_one_out or " " in first or bool(NOTE.match(first))
    is_prose = bool(NOTE.match(first)) or first.count(" ") >= 3
    return is_prose and is_odd_one_out and not any(cell in buses or cell in ("TRUE", True) for cell in rest)


def base_stated(row: list[Cell]) -> float | None:
    """The base power in MVA, if a title or a note gives one."""
    text = " ".join(str(cell)[:300] for cell in row[:20] if cell != "").lower()
    found = BASE.search(text)
    if not found or not re.fullmatch(r"\d+(\.\d+)?\.?", size := found["a"] or found["b"] or found["c"]):
        return None
    return float(size.rstrip(".")) / (1000 if "k" in found.groups() else 1)
