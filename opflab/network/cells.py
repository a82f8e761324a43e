"""What one cell of a table may hold. Each reader returns the value, or raises a ValueError that says what is wrong."""

import math
import numbers
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeAlias, get_type_hints

import numpy as np
import pandas as pd

from opflab.network.elements import BusLabel, Label, Limit, LimitKind, Pairs, Triples
from opflab.network.limit_kinds import LINE_LIMITS

YES = "true yes y t on 1 1.0 1,0 ✓ wahr vrai verdadero verdadeiro vero waar sand sant prawda ja oui si sí sì sim tak"
YES += " closed tosi pravda igaz истина да"
NO = "false no n f off 0 0.0 0,0 falsch faux falso onwaar falsk falskt fałsz nein non nee nej nei não nie"
NO += " open epätosi nepravda hamis ложь нет"
YES_OR_NO = dict.fromkeys(YES.split(), True) | dict.fromkeys(NO.split(), False)
YES_OR_NO |= dict.fromkeys(("in service", "in", "online", "available"), True)
YES_OR_NO |= dict.fromkeys(("out of service", "out", "offline", "unavailable"), False)


Cell: TypeAlias = object  # whatever a user has put in a table: text, a number, a date, a blank...
CellValue: TypeAlias = Any  # a cell once it is read. Its type is that of its column
CellReader: TypeAlias = Callable[[Cell], CellValue]  # such as `read_number`


class Unreadable:
    """Stands in for a cell that a file's reader cannot make sense of, to be reported with the other faults."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


def is_blank(cell: Cell) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or cell is pd.NA or (isinstance(cell, float | np.floating) and math.isnan(cell))


def read_limit(cell: Any) -> float:
    if isinstance(cell, str):
        cell = cell.replace("\N{MINUS SIGN}", "-")
    try:
        number = math.nan if isinstance(cell, bool | np.complexfloating) else float(cell)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        advice = "; write it with a point and no comma" if isinstance(cell, str) and "," in cell else ""
        raise ValueError(f"is {cell!r}, which is not a number{advice}")
    return number


def read_number(cell: Cell) -> float:
    number = read_limit(cell)
    if math.isinf(number):
        raise ValueError("must be finite")
    return number


def read_yes_or_no(cell: Cell) -> bool:
    try:
        return YES_OR_NO[str(cell).strip().lower()]
    except KeyError:
        raise ValueError(f"is {cell!r}, and must be yes or no") from None


def read_label(cell: Cell) -> Label:
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, numbers.Integral) and not isinstance(cell, bool):
        return int(cell)
    if isinstance(cell, float) and cell.is_integer():  # pandas turns whole numbers into floats when a row is added
        return int(cell)
    raise ValueError(f"is {cell!r}, and a label must be a whole number or text")


def read_limit_kind(cell: Cell) -> str:
    if (word := str(cell).strip().lower()) not in LINE_LIMITS:
        raise ValueError(
            f"is {cell!r}, and must be {', '.join(LINE_LIMITS)} or blank. A limit in MW goes in rating_mva"
        )
    return word


def read_points(cell: Any, width: int) -> Pairs:
    """Groups of numbers, as a list of tuples or as text: "0 0; 100 1500"."""
    try:
        groups = [group.split() for group in cell.split(";") if group.strip()] if isinstance(cell, str) else cell
        points = tuple(tuple(read_number(number) for number in group) for group in groups)
        if all(len(point) == width for point in points):
            return points
    except (TypeError, ValueError):
        pass
    example = "; ".join(" ".join(numbers[:width]) for numbers in (("0", "0", "50"), ("100", "20", "30")))
    raise ValueError(f"is {cell!r}, and must be groups of {width} numbers, such as {example!r}")


READERS: dict[object, CellReader] = {
    float: read_number,
    Limit: read_limit,
    bool: read_yes_or_no,
    BusLabel: read_label,
    LimitKind: read_limit_kind,
    Pairs: partial(read_points, width=2),
    Triples: partial(read_points, width=3),
}


NUMERIC = (read_number, read_limit, read_yes_or_no)


@cache
def column_readers(element: type) -> dict[str, CellReader]:
    """The reader for each column of a table, from the types of its element's fields."""
    return {column: READERS[kind] for column, kind in get_type_hints(element, include_extras=True).items()}


def read_cell(cell: Cell, read: CellReader, default: CellValue) -> CellValue:
    """A default of None means that the cell must be filled in."""
    if isinstance(cell, Unreadable) or (default is None and is_blank(cell)):
        raise ValueError(getattr(cell, "reason", "is blank"))
    return default if is_blank(cell) else read(cell)


def read_tidy_column(column: np.ndarray, read: CellReader, default: CellValue) -> list[CellValue] | None:
    """A whole column at once, which is several times as fast. None if a cell needs a closer look."""
    if column.dtype == object and set(map(type, column)) in ({float}, {int}):  # as a file's reader gives it
        column = np.array(column.tolist())
    kind = column.dtype.kind
    if kind in "fi" and read in (read_limit, read_number) and np.isfinite(column).all():
        return column.astype(float, copy=False).tolist()
    if kind in "fi" and (read is read_limit or (read is read_number and not np.isinf(column).any())):
        values = np.where(np.isnan(column), np.nan if default is None else default, column).astype(float)
        return None if default is None and np.isnan(values).any() else values.tolist()
    return column.tolist() if (read, kind) in ((read_yes_or_no, "b"), (read_label, "i")) else None
