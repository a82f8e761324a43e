"""How large a case may be. Each limit is several times what the largest standard case needs."""

from pathlib import Path

from opflab.errors import CaseError

MOST_BYTES = 100_000_000  # of one file
MOST_UNPACKED = 400_000_000  # of a workbook or a .mat file
MOST_ROWS = 500_000
MOST_COLUMNS = 1_000
MOST_CELLS = 20_000_000  # of one table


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
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise CaseError(f"{place}: it has more than {most:,} {what}, which is the limit")


def too_large_unpacked(path: Path) -> CaseError:
    return CaseError(f"{path}: it unpacks to more than {MOST_UNPACKED // 10**6} MB, which is the limit")
