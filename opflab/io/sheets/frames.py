"""A page as a table: its units converted, its numbers and labels read, and the user's own columns kept."""

import re
from functools import lru_cache

import pandas as pd

from opflab.errors import CaseError, warn
from opflab.io.limits import MOST_UNKNOWN_COLUMNS
from opflab.io.sheets.headers import BUS_LOAD_P, BUS_LOAD_Q, LABEL, LENGTH, Meaning, squashed, words_of
from opflab.io.sheets.money import money_doubt
from opflab.io.sheets.page import Column, Page, label_of, text_of
from opflab.io.sheets.quoting import PADDED_NUMBER, unquote
from opflab.io.sheets.units import MAY_BE_NEGATIVE, factor_of, is_money, is_unit, split_unit
from opflab.io.sheets.unused import advice_for, has_data, meant_by
from opflab.network import cells
from opflab.network.cells import Cell, CellValue, Unreadable
from opflab.network.elements import NEWER, TABLES
from opflab.network.needs import NEED_OF, is_unknown
from opflab.network.portals.headers import is_ours
from opflab.network.portals.values import is_missing
from opflab.network.tables import as_sentence
from opflab.network.validation import ADDED_BY_READERS

IF_OWN = "If it is your own, list it under own_columns in settings"
FIRST_RATING = re.compile(r"(rating|limit|capacity|thermal ?limit)[ -]?a", re.IGNORECASE)


class FrameReader:
    """`settings` are the case's, and `tables` are the names of those that have rows."""

    def __init__(self, page: Page, settings: dict[str, CellValue], tables: set[str]) -> None:
        self.page, self.table, self.currency = page, page.table, settings.get("currency", "")
        declared = settings.get("own_columns", "")
        self.declared, exact = set(map(squashed, declared.split(";"))), set(declared.split("; "))

        def is_own(one: Column) -> bool:  # from before opflab had a column, or a spelling, like it
            is_newer = one.name in NEWER.get(self.table, ())
            return squashed(one.header) in self.declared if one.is_guess else is_newer and one.header in exact

        self.columns = [Column(one.header, None, one.cells) if is_own(one) else one for one in page.columns]
        self.present = {one.name for one in self.columns if one.meaning} | tables
        self.unknown = 0

    def frame(self) -> pd.DataFrame:
        page, seen = self.page, set()
        found: dict[str, list[Cell]] = {}
        own: dict[str, list[Cell]] = {}
        per_km: list[tuple[str, str, list[Cell]]] = []
        for column in self.columns:
            header, meaning = column.header, column.meaning
            if (meaning or header) in seen:
                advice = f". {IF_OWN}" if column.is_guess else ""
                page.fault(f"two columns mean {column.name or header}{advice}")
            seen.add(meaning or header)
            if meaning is None and self.table == "periods" and not is_ours(text_of(header).lower()):
                own[text_of(header)] = column.cells  # reading the periods says what becomes of it
            elif meaning is None:
                found |= self._mind_unknown(header, column.cells)
                is_usual = squashed(header) in ADDED_BY_READERS and not unquote(header)
                name = squashed(header) if is_usual else text_of(header)
                values = self._own(name, column.cells)
                own[self._unclaimed(name, values)] = values
            elif doubt := self._doubt(header, meaning):
                page.fault(f"in the column {header!r}, {doubt}")
                found.setdefault(meaning.column, [0] * len(page.numbers))
            elif meaning.is_per_km:
                per_km.append((header, meaning.column, self._converted(column, meaning)))
            else:
                _merge(found, meaning.column, self._converted(column, meaning))
        lengths = found.get(LENGTH, [""] * len(page.numbers))
        for header, name, values in per_km:
            _merge(found, name, [_times_length(header, *pair) for pair in zip(values, lengths, strict=True)])
        if LENGTH in found:
            for number, length in zip(page.numbers, lengths, strict=True):
                if isinstance(length, Unreadable):
                    page.faults.append(f"{page.sheet.where(number)}: the length {length.reason}")
            found[LENGTH] = [length if isinstance(length, int | float) else float("nan") for length in lengths]
        if self.table == "buses" and LABEL not in found:
            page.fault("it needs a column called bus, with the label of each bus")
        labels = found.pop(LABEL, None) or range(1, len(page.numbers) + 1)
        index = pd.Index([None if label == "" else label for label in labels], dtype=object)
        if self.table == "periods":  # the header may name a time zone
            header = next((one.header for one in self.columns if one.name == LABEL), "period")
            index.name = "period" if squashed(header) == "period" else header
        if self.page.has_portal_times:  # as a column, since a blank has another meaning under opflab's own labels
            return pd.DataFrame({index.name: index.tolist()} | own | found, dtype=object)
        return pd.DataFrame(own | found, index, dtype=object)

    def _doubt(self, header: str, meaning: Meaning) -> str:
        if meaning.column == "rating_a" and words_of(header).endswith("a") and not re.search(r"[(\[/]", header):
            others = {squashed(one.header) for one in self.columns if not unquote(one.header)} - self.declared
            has_second = any(re.fullmatch(r"(rat(e|ing)|limit)[bc](mva|mw)?", other) for other in others)
            if has_second or FIRST_RATING.fullmatch(header):
                return "A may be amperes, or the first of ratings A, B and C. Call it rating_mva, or else 'Rating (A)'"
        return money_doubt(header, self.currency) if is_money(meaning.column) and self.table != "periods" else ""

    def _converted(self, column: Column, meaning: Meaning) -> list[Cell]:
        read = self.page.reader(meaning)
        if read is cells.read_label:
            is_time = self.table == "periods" and meaning.column == LABEL
            return [self._time(cell) if is_time else label_of(cell) for cell in column.cells]
        if read in (cells.read_yes_or_no, cells.read_limit_kind):
            return column.cells
        holds_numbers = self.page.holds_numbers(column)

        @lru_cache(maxsize=None, typed=True)
        def convert(cell: Cell) -> Cell:
            if meaning.column in NEED_OF and is_unknown(cell):  # it stops only what needs it
                return cell
            if self.table == "periods" and is_missing(cell):  # reading the periods says where
                return cell
            value = self._amount(cell, column, meaning) if holds_numbers else self._points(cell)
            if isinstance(value, Unreadable) and column.header != meaning.column:
                return Unreadable(f"(the column {column.header!r}) {value.reason}")
            return value

        return [convert(cell) for cell in column.cells]

    def _amount(self, cell: Cell, column: Column, meaning: Meaning) -> Cell:
        if isinstance(cell, str) and meaning.column.startswith("rating"):
            cell = cell.removeprefix("±")
        if meaning.column in (BUS_LOAD_P, BUS_LOAD_Q) and cell in ("-", "\u2013", "\u2014"):
            return ""
        value, factor = self.page.number(cell), meaning.factor
        number, unit = split_unit(cell) if isinstance(value, Unreadable) else (cell, "")
        if unit and (own := factor_of(self.table, meaning, unit)):
            if MAY_BE_NEGATIVE.search(str(cell)):
                return Unreadable(f"is {cell!r}, which may be negative. Write a plain number, with any minus in front")
            value, factor = self.page.number(number), own
        elif unit and is_unit(unit):
            return Unreadable(f"is {cell!r}, and {unit} is not a unit of this column")
        elif column.needs_units and type(value) in (int, float) and value:
            return Unreadable(f"is {cell!r}, and needs a unit, as the other cells have")
        if column.is_guess and meaning.column == "rating_mva" and value == 0:
            return Unreadable("is 0, which may mean no limit. Leave it blank for that, or take the line out of service")
        top, bottom = factor.as_integer_ratio()
        if top != bottom and isinstance(value, int | float) and not isinstance(value, bool):
            return value * top / bottom
        return value

    def _time(self, cell: Cell) -> Cell:
        """A period's label may be a number with decimals."""
        number = self.page.number(cell) if isinstance(cell, str) and re.fullmatch(r"[0-9]+[.,][0-9]+", cell) else cell
        return number if isinstance(number, float) else label_of(cell)

    def _points(self, cell: Cell) -> Cell:
        if not isinstance(cell, str) or not cell:
            return cell
        takes_points = not self.page.sheet.delimiter and self.page.mark != ","
        words = [group.split() for group in cell.split(";") if group.strip()]
        groups = [[self.page.number(word, takes_points and "." in word) for word in group] for group in words]
        return next((number for group in groups for number in group if isinstance(number, Unreadable)), groups)

    def _own(self, name: str, column: list[Cell]) -> list[Cell]:
        """The user's own column holds numbers if all of its cells do."""
        column = ["" if isinstance(cell, Unreadable) else cell for cell in column]
        if name not in ("name", "kind", "fuel"):
            if any(column) and all(cell in ("TRUE", "FALSE", "") for cell in column):
                return [cell == "TRUE" if cell else None for cell in column]
            texts = {cell for cell in column if isinstance(cell, str) and cell}
            numbers: dict[CellValue, Cell] = {
                text: label_of(text) if text.lstrip("-").isdigit() else self.page.number(text) for text in texts
            }
            is_text = (
                PADDED_NUMBER.fullmatch(t) or (unquote(t) and t != "'-inf") or not isinstance(n, int | float)
                for t, n in numbers.items()
            )
            if not any(is_text):
                return [float("nan") if cell == "" else numbers.get(cell, cell) for cell in column]
        return [None if cell == "" else text_of(cell) if isinstance(cell, str) else cell for cell in column]

    def _unclaimed(self, name: str, column: list[Cell]) -> str:
        """A column of the user's own may have a name that opflab has taken since. It keeps it if its cells suit it."""
        if name not in NEWER.get(self.table, ()):
            return name
        try:
            for cell in column:
                cells.read_cell(cell, cells.column_readers(TABLES[self.table].element)[name], "blank")
        except ValueError:
            warn(
                f"{self.page.sheet.place}: opflab now uses the name {name} itself, so your column is called own_{name}."
            )
            return f"own_{name}"
        return name

    def _mind_unknown(self, header: str, column: list[Cell]) -> dict[str, list[Cell]]:
        """An extra column is kept as the user's own, unless it may be one of ours, which would then be missed.

        If only some calculations need that one, it is returned as unknown, and stops only those.
        """
        is_known = unquote(header) or squashed(header) in (*ADDED_BY_READERS, "remark", "remarks", "comments")
        is_blank = all(cell == "" for cell in column)
        if is_known or is_blank or squashed(header) in self.declared or self.table == "periods":
            return {}
        self.unknown += 1
        if self.unknown >= MOST_UNKNOWN_COLUMNS:
            raise CaseError(f"{self.page.sheet.place}: it is past the limit of {MOST_UNKNOWN_COLUMNS} unknown columns")
        if meant := meant_by(self.table, header, column, self.present):
            cause = f"the column {header!r} looks like part of the case, and is not understood. {advice_for(meant)}"
            cause = f"{as_sentence(cause)} {IF_OWN}"
            if meant in NEED_OF:
                return {meant: ["" if cell == "" else f"unknown: {cause}" for cell in column]}
            self.page.fault(cause)
        elif has_data(column):
            warn(f"{self.page.sheet.place}: the column {header!r} is not used. {IF_OWN}.")
        return {}


def _merge(found: dict[str, list[Cell]], name: str, values: list[Cell]) -> None:
    """A column may be given in two units, each for some of the rows."""
    twice = Unreadable("is given in two columns; leave one blank")
    pairs = zip(found.get(name, [""] * len(values)), values, strict=True)
    found[name] = [new if old == "" else old if new == "" else twice for old, new in pairs]


def _times_length(header: str, value: CellValue, length: Cell) -> Cell:
    if value == "" or isinstance(value, Unreadable):
        return value
    if isinstance(length, int | float) and length >= 0:
        return value * length
    return Unreadable(f"is given as {header!r}, which needs a length_km or length_m of 0 or more")
