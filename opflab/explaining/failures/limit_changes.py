"""`LimitChange`: one limit that must be relaxed, as a row of a table and as a reason in an error's message."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from opflab.errors import SolveError
from opflab.network.elements import Label

MAX_REASONS = 8  # in one message


class LimitChange(NamedTuple):
    table: str  # one of the network's, or "constraints" or "variables"
    label: Label
    column: str
    limit: float
    needed: float
    unit: str
    sentence: str
    is_about_balance: bool = False  # a count of supply and demand may have said it already

    @property
    def cell(self) -> tuple[str, Label, str]:
        return self.table, self.label, self.column

    @property
    def amount(self) -> float:
        return abs(self.needed - self.limit)


def as_table(changes: list[LimitChange]) -> pd.DataFrame:
    """The table that an error has as its `relaxation`."""
    rows = [(*change.cell, change.limit, change.needed, change.amount, change.unit) for change in changes]
    return pd.DataFrame(rows, columns=["table", "label", "column", "limit", "needed", "amount", "unit"])


def error_with_reasons(kind: type[SolveError], opening: str, reasons: Iterable[str]) -> SolveError:
    """An error whose message is the opening and then the reasons: one in the same sentence, or several as a list."""
    listed = list(dict.fromkeys(filter(None, reasons)))
    if len(listed) > MAX_REASONS:
        listed = [*listed[:MAX_REASONS], f"and {len(listed) - MAX_REASONS} more, in the error's `relaxation`"]
    error = kind(f"{opening}: {listed[0]}." if len(listed) == 1 else "\n- ".join([f"{opening}:", *listed]))
    error.reasons = tuple(listed)
    return error
