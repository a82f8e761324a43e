"""One sheet as a table: its header found, its units converted, and its numbers and labels read."""

import re
import unicodedata
from itertools import islice
from typing import Any

import pandas as pd

from opflab.errors import warn
from opflab.io.sheets.headers import LABEL, LENGTH, Meaning, meaning_of, slip_for, squashed
from opflab.io.sheets.numbers import marks_shown, to_number
from opflab.io.sheets.quoting import PADDED_NUMBER, unquote
from opflab.io.sheets.sheet import TITLE_ROWS, Sheet, known_headers
from opflab.network import cells
from opflab.network.cells import Unreadable
from opflab.network.elements import TABLES
from opflab.network.validation import ADDED_BY_READERS

WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]{0,17})([.,]0{1,2}|[.,]0{4,})?")  # "007" stays text
LOOKS_LIKE_DATA = re.compile(r"[-+]?[0-9.,]+ ?(%|[km]?(w|va|a|v))?$|slack$|ref$", re.IGNORECASE)


class Page:
    """A sheet whose header has been found."""

    def __init__(self, table: str, sheet: Sheet, faults: list[str]) -> None:
        self.table, self.sheet, self.faults = table, sheet, faults
        self.mark: str | None = None
        self.columns: list[tuple[str, Meaning | None, list[Any]]] = []
        self.marks: set[str] = set()
        scores = {number: known_headers(table, row) for number, row in islice(sheet.rows.items(), TITLE_ROWS)}
        self.is_usable = any(scores.values())
        if not sheet.rows and table == "grid_connections":  # many networks have none
            return
        if not self.is_usable:
            example = "setting and value" if table == "settings" else TABLES[table].element._fields[0]
            faults.append(f"{sheet.place}: no row names the columns, such as {example}")
            return
        self.top = max(scores, key=scores.__getitem__)
        headers = [str(cell) for cell in sheet.rows[self.top]]
        rows = {number: row for number, row in sheet.rows.items() if number > self.top and not _is_comment(row)}
        if table == "buses" and not any(meaning_of(table, header) == Meaning(LABEL) for header in headers):
            headers = [
                "bus" if squashed(header) in ("id", "name", "busname") and n == 0 else header
                for n, header in enumerate(headers)
            ]
        self.numbers = list(rows)
        for number, row in rows.items():
            if re.match(r"#(?![0-9])", str(row[0])):
                faults.append(
                    f"{sheet.where(number)}: is this a comment or data? Delete it, set in_service, or drop the #"
                )
            if any(cell != "" for cell in row[len(headers) :]):
                comma = " Is a decimal comma splitting a number?" * (sheet.delimiter == ",")
                faults.append(f"{sheet.where(number)}: a value has no column name above it.{comma}")
        for n, header in enumerate(headers):
            column = [row[n] if n < len(row) else "" for row in rows.values()]
            if header:
                self.columns.append((header, None if unquote(header) else meaning_of(table, header), column))
            elif any(cell != "" for cell in column) and not _counts_the_rows(column):
                faults.append(f"{sheet.where(self.top)}: column {n + 1} has values and no name")
        for _, meaning, column in self.columns:
            if meaning and (self._reader(meaning) in (cells.read_number, cells.read_limit) or table == "settings"):
                texts = {cell for cell in column if isinstance(cell, str)}
                self.marks |= marks_shown(texts, are_small=meaning.column.endswith(("_pu", "tap")))

    def settle_mark(self, in_like_sheets: set[str]) -> None:
        """Its own numbers decide, and then those of the sheets that were saved the same way."""
        marks = self.marks or in_like_sheets
        self.mark = next(iter(marks)) if len(marks) == 1 else None

    def number(self, cell: Any, has_decimal_point: bool = False) -> Any:
        if isinstance(cell, Unreadable) or cell == "":
            return cell
        if not isinstance(cell, str):
            is_date = hasattr(cell, "isoformat")
            return (
                Unreadable(f"is the date {cell}, which the spreadsheet may have made of a number") if is_date else cell
            )
        is_plain_point = self.sheet.delimiter == "," and "," not in cell and "," not in self.marks
        try:
            return to_number(cell.removeprefix("'"), "." if is_plain_point or has_decimal_point else self.mark)
        except ValueError as error:
            return Unreadable(str(error))

    def frame(self, declared: str) -> pd.DataFrame:
        found: dict[str, list[Any]] = {}
        own: dict[str, list[Any]] = {}
        per_km: list[tuple[str, str, list[Any]]] = []
        seen = set()
        for header, meaning, column in self.columns:
            if (meaning or header) in seen:
                self._fault(f"two columns mean {meaning.column if meaning else header}")
            seen.add(meaning or header)
            if meaning is None:
                if squashed(header) not in map(squashed, declared.split(";")):
                    self._mind_unknown(header, column)
                name = (
                    squashed(header)
                    if squashed(header) in ADDED_BY_READERS and not unquote(header)
                    else text_of(header)
                )
                own[name] = self._own(name, column)
            elif meaning.is_per_km:
                per_km.append((header, meaning.column, self._converted(header, meaning, column)))
            else:
                self._merge(found, meaning.column, self._converted(header, meaning, column))
        lengths = found.get(LENGTH, [""] * len(self.numbers))
        for header, name, column in per_km:
            self._merge(found, name, [_times_length(header, *pair) for pair in zip(column, lengths, strict=True)])
        if LENGTH in found:
            for number, length in zip(self.numbers, lengths, strict=True):
                if isinstance(length, Unreadable):
                    self.faults.append(f"{self.sheet.where(number)}: the length {length.reason}")
            found[LENGTH] = [
                float("nan") if length == "" or isinstance(length, Unreadable) else length for length in lengths
            ]
        if self.table == "buses" and LABEL not in found:
            self._fault("it needs a column called bus, with the label of each bus")
        labels = found.pop(LABEL, None) or range(1, len(self.numbers) + 1)
        return pd.DataFrame(
            own | found, pd.Index([None if label == "" else label for label in labels], dtype=object), dtype=object
        )

    def _reader(self, meaning: Meaning) -> Any:
        if self.table == "settings" or meaning.column == LABEL:
            return cells.read_label
        return cells.column_readers(TABLES[self.table].element).get(meaning.column, cells.read_limit)

    def _converted(self, header: str, meaning: Meaning, column: list[Any]) -> list[Any]:
        read, (top, bottom) = self._reader(meaning), meaning.factor.as_integer_ratio()
        if read is cells.read_label:
            return [_label(cell) for cell in column]
        if read is cells.read_yes_or_no:
            return column
        convert = self.number if read in (cells.read_number, cells.read_limit) else self._points
        known = {cell: convert(cell) for cell in set(column) if isinstance(cell, str)}
        values = [known[cell] if isinstance(cell, str) else convert(cell) for cell in column]
        if header != meaning.column:
            values = [
                Unreadable(f"(the column {header!r}) {v.reason}") if isinstance(v, Unreadable) else v for v in values
            ]
        return values if top == bottom else [v * top / bottom if type(v) in (int, float) else v for v in values]

    def _points(self, cell: Any) -> Any:
        if not isinstance(cell, str) or not cell:
            return cell
        groups = [
            [self.number(word, not self.sheet.delimiter and self.mark != "," and "." in word) for word in group.split()]
            for group in cell.split(";")
            if group.strip()
        ]
        return next((number for group in groups for number in group if isinstance(number, Unreadable)), groups)

    def _merge(self, found: dict[str, list[Any]], name: str, values: list[Any]) -> None:
        """A column may be given in two units, each for some of the rows."""
        twice = Unreadable("is given in two columns; leave one blank")
        pairs = zip(found.get(name, [""] * len(values)), values, strict=True)
        found[name] = [new if old == "" else old if new == "" else twice for old, new in pairs]

    def _own(self, name: str, column: list[Any]) -> list[Any]:
        """The user's own column holds numbers if all of its cells do."""
        column = ["" if isinstance(cell, Unreadable) else cell for cell in column]
        if name not in ("name", "kind", "fuel"):
            if any(column) and all(cell in ("TRUE", "FALSE", "") for cell in column):
                return [cell == "TRUE" if cell else None for cell in column]
            texts = {cell for cell in column if isinstance(cell, str) and cell}
            numbers = {text: _label(text) if text.lstrip("-").isdigit() else self.number(text) for text in texts}
            is_text = (
                PADDED_NUMBER.fullmatch(t) or (unquote(t) and t != "'-inf") or not isinstance(n, int | float)
                for t, n in numbers.items()
            )
            if not any(is_text):
                return [float("nan") if cell == "" else numbers.get(cell, cell) for cell in column]
        return [None if cell == "" else text_of(cell) if isinstance(cell, str) else cell for cell in column]

    def _mind_unknown(self, header: str, column: list[Any]) -> None:
        """An extra column is kept as the user's own, unless it may be one of ours, which would then be missed."""
        present = {meaning.column for _, meaning, _ in self.columns if meaning}
        stems = {name.rpartition("_")[0] or name for name in present if name.startswith(("r_", "x_", "b_", "rating"))}
        if unquote(header) or squashed(header) in ADDED_BY_READERS or not any(cell != "" for cell in column):
            return
        meant = slip_for(self.table, header)
        if meant and meant not in (*present, LABEL, LENGTH) and meant.rpartition("_")[0] not in stems:
            self._fault(f"there is no column called {header!r}. Did you mean {meant!r}? If it is your own, rename it")
        elif any(LOOKS_LIKE_DATA.match(str(cell)) or str(cell).lower() in cells.YES_OR_NO for cell in column):
            warn(f"{self.sheet.place}: the column {header!r} is not used. If it is yours, see own_columns in settings.")

    def _fault(self, cause: str) -> None:
        self.faults.append(f"{self.sheet.where(self.top)}: {cause}")


def _counts_the_rows(column: list[Any]) -> bool:
    """As the index that pandas or R writes does."""
    return any([*map(str, column)] == [*map(str, range(first, first + len(column)))] for first in (0, 1))


def _is_comment(row: list[Any]) -> bool:
    return str(row[0]).startswith("# ") and not any(_digits(cell) for cell in row[1:] if cell != "")


def _digits(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(re.fullmatch(r"[-0-9.,]+", cell))


def text_of(cell: Any) -> str:
    quoted = unquote(str(cell))
    return " ".join(unicodedata.normalize("NFC", str(cell)).split()) if quoted is None else quoted


def _label(cell: Any) -> Any:
    if isinstance(cell, float) and not cell.is_integer():
        return repr(cell)  # a spreadsheet makes a number of a label such as 1.2
    if not isinstance(cell, str) or not cell:
        return cell
    match = WHOLE_NUMBER.fullmatch(cell)
    return int(match[1]) if match else text_of(cell)


def _times_length(header: str, value: Any, length: Any) -> Any:
    if value == "" or isinstance(value, Unreadable):
        return value
    if isinstance(length, int | float) and length >= 0:
        return value * length
    return Unreadable(f"is given as {header!r}, which needs a length_km or length_m of 0 or more")
