"""Finds what separates the cells of a CSV file: commas, semicolons or tabs."""

import csv
from collections.abc import Callable

SEPARATORS = ",;\t"
TITLE_ROWS = 50  # the header is looked for among these
MAX_LINE_LENGTH, MAX_HEADERS = 100_000, 1000  # what is looked at of one line


def find_separator(text: str, count_headers: Callable[[list[str]], int]) -> str:
    """The separator that gives the best header. `count_headers` says how many cells of a row are known headers.

    `csv.Sniffer` does not know the headers, so a title or decimal commas would mislead it.
    """
    lines = text.lstrip().split("\n", TITLE_ROWS)[:TITLE_ROWS]

    def score(separator: str) -> int:
        return max(count_headers(split_line(line, separator)[:MAX_HEADERS]) for line in lines)

    return max(SEPARATORS, key=score)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, or none if it is not CSV."""
    try:
        return next(csv.reader([line[:MAX_LINE_LENGTH]], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
