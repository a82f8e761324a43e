"""One limit that would have to give way, as a sentence and as a row of a table."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from opflab.network.elements import Label

MOST_REASONS = 8


class LimitChange(NamedTuple):
    table: str  # one of the network's, or "constraints" or "variables"
    label: Label
    column: str
    limit: float
    needed: float
    unit: str
    sentence: str
    is_about_balance: bool = False  # a count of supply and demand may have said it already


def as_table(easings: list[LimitChange]) -> pd.DataFrame:
    rows = [(*easing[:5], abs(easing.needed - easing.limit), easing.unit) for easing in easings]
    return pd.DataFrame(rows, columns=["table", "label", "column", "limit", "needed", "amount", "unit"])


def with_reasons(opening: str, reasons: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(filter(None, reasons)))
    if len(distinct) == 1:
        return f"{opening}: {distinct[0]}."
    rest = [f"and {len(distinct) - MOST_REASONS} more, in the error's `relaxation`"] * (len(distinct) > MOST_REASONS)
    return "\n- ".join([f"{opening}:", *distinct[:MOST_REASONS], *rest])
