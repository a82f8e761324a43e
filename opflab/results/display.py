"""Sentences and tables, shown as text in a terminal and as HTML in a notebook."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import printable

MOST_ROWS = 20
POWER_UNITS = ("_mw", "_mvar", "_mva")


class Table(NamedTuple):
    title: str
    frame: pd.DataFrame
    whole_up_to: int = 0  # rows, where that is more than usual


Paragraph = str | Table


class Readable:
    """An answer that prints itself. A subclass lists its sentences and tables in `paragraphs`."""

    def paragraphs(self) -> Iterable[Paragraph]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self.paragraphs())

    def _repr_html_(self) -> str:
        return as_html(self.paragraphs())


def as_text(paragraphs: Iterable[Paragraph], most_rows: float = MOST_ROWS) -> str:
    lines: list[str] = []
    after_table = False
    for paragraph in _with_cells(list(paragraphs), most_rows):
        if isinstance(paragraph, str):
            lines += [""] * after_table + textwrap.wrap(printable(paragraph), 116, subsequent_indent="  ")
        else:
            rows = [[printable(cell) for cell in row] for row in paragraph.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            sides = [">" if is_number else "<" for is_number in paragraph.is_number]
            lines += ["", printable(paragraph.title)] if paragraph.title else [""]
            lines += ["  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in rows]
        after_table = not isinstance(paragraph, str)
    return "\n".join(lines).strip("\n")


def as_html(paragraphs: Iterable[Paragraph], most_rows: float = MOST_ROWS) -> str:
    parts = []
    for paragraph in _with_cells(list(paragraphs), most_rows):
        if isinstance(paragraph, str):
            parts.append(f'<p style="margin:0.3em 0">{_markup(paragraph)}</p>')
            continue
        styles = ["" if is_number else ' style="text-align:left"' for is_number in paragraph.is_number]
        head, *body = (
            "".join(f"<{tag}{style}>{_markup(cell)}</{tag}>" for cell, style in zip(row, styles, strict=True))
            for row, tag in zip(paragraph.rows, ["th"] + ["td"] * len(paragraph.rows), strict=False)
        )
        parts.append(
            '<div style="display:inline-block;vertical-align:top;margin:0.6em 2em 0 0">'
            f'<b>{_markup(paragraph.title)}</b><table class="dataframe"><thead><tr>{head}</tr></thead>'
            f"<tbody>{''.join(f'<tr>{row}</tr>' for row in body)}</tbody></table></div>"
        )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _markup(text: str) -> str:
    # Notebooks look for maths between dollar signs. One that stands in an element of its own has no partner.
    return escape(text).replace("$", "<span>$</span>")


class _Cells(NamedTuple):
    title: str
    rows: list[list[str]]  # the first holds the headers
    is_number: list[bool]


def _with_cells(paragraphs: Sequence[Paragraph], most_rows: float) -> Iterable[str | _Cells]:
    """Powers have the same number of decimals in every table. Tables with no rows are left out."""
    tables = [paragraph.frame for paragraph in paragraphs if isinstance(paragraph, Table)]
    powers = [column for frame in tables for name, column in frame.items() if str(name).endswith(POWER_UNITS)]
    power_places = min((_places(column) for column in powers if _largest(column) > 1e-7), default=2)
    for paragraph in paragraphs:
        if isinstance(paragraph, str):
            yield paragraph
        elif not paragraph.frame.empty:
            yield _cells(paragraph, power_places, most_rows)


def _cells(table: Table, power_places: int, most_rows: float) -> _Cells:
    frame, title = table.frame.dropna(axis="columns", how="all"), table.title
    if len(frame) > max(most_rows, table.whole_up_to):
        title = f"{title} (the first {int(most_rows) // 2} of {len(frame):,} rows)".strip()
        frame = frame.head(int(most_rows) // 2)
    labels = [frame.index.get_level_values(n) for n, name in enumerate(frame.index.names) if name]
    columns = [[str(level.name), *map(str, level)] for level in labels]
    is_number = [False] * len(columns)
    for name, column in frame.items():
        is_number.append(column.dtype.kind == "f" or column.dtype.kind == "i")
        places = power_places if str(name).endswith(POWER_UNITS) else _places(column)
        columns.append([str(name), *(_cell(cell, places, name) for cell in column.tolist())])
    return _Cells(title, [list(row) for row in zip(*columns, strict=True)], is_number)


def _cell(cell: Any, places: int, column: object) -> str:
    if pd.isna(cell) is True:
        return "-"
    if isinstance(cell, float):
        return f"{cell:z.1%}" if str(column).endswith("loading") else f"{cell:z,.{places}f}"
    return ("yes" if cell else "no") if isinstance(cell, bool) else str(cell)


def _largest(column: pd.Series) -> float:
    sizes = abs(column.to_numpy()) if column.dtype.kind == "f" else np.zeros(0)
    return float(sizes[np.isfinite(sizes)].max(initial=0))


def _places(column: pd.Series) -> int:
    """Enough decimals for four digits of the largest number, and at least two."""
    largest = _largest(column)
    if str(column.name).endswith("_pu"):
        return 4
    return max(2, 3 - math.floor(math.log10(largest * 1.0001))) if largest > 1e-5 else 2
