"""How large a case may be. Each limit is several times what the largest standard case needs."""

import json
from pathlib import Path
from typing import Any, TypeAlias

from opflab.errors import CaseError

Json: TypeAlias = Any  # what `json.loads` gives

MOST_BYTES = 100_000_000  # of one file
MOST_UNPACKED = 400_000_000  # of a workbook or a .mat file
MOST_ROWS = 500_000
MOST_COLUMNS = 16_000  # the periods may have a column for each load
MOST_CELLS = 20_000_000  # of one table
MOST_SHEETS = 200
MOST_UNKNOWN_COLUMNS = 200  # of one table


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():  # a pipe or a device could keep us waiting for ever
            raise CaseError(f"{path}: cannot be read: it is not an ordinary file")
        if (size := path.stat().st_size) > MOST_BYTES:
            raise CaseError(f"{path}: it has {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES // 10**6} MB")
        return path.read_bytes()
    except OSError as error:
        raise CaseError(f"{path}: cannot be read: {error.strerror}") from None


def require_size(place: str, rows: int, columns: int) -> None:
    counts = (rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns"), (rows * columns, MOST_CELLS, "cells")
    for count, most, what in counts:
        if count > most:
            raise CaseError(f"{place}: it has more than {most:,} {what}, which is the limit")


def most_unpacked(size: int) -> int:
    """Real workbooks unpack to about ten times their size. A small file must not take much time or memory."""
    return min(8_000_000 + 40 * size, MOST_UNPACKED)


def require_filled(place: str, rows: int, columns: int, filled: int) -> None:
    """Each blank takes time and memory too. `filled` counts what the file spends on this table, in cells or letters."""
    if rows * columns > 300_000 + 30 * filled:
        raise CaseError(
            f"{place}: it has {rows:,} rows and {columns:,} columns, nearly all blank, which is past the limit"
        )


def too_large_unpacked(path: Path, size: int) -> CaseError:
    return CaseError(
        f"{path}: it unpacks to more than {most_unpacked(size) // 10**6} MB, which is the limit for its size"
    )


def parsed_json(text: str, place: str) -> Json:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{place}: this is not a JSON file: {error}") from None
