"""`compare`: several results side by side."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from opflab.errors import CaseError
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.tables import Tables


@dataclass(frozen=True, repr=False)
class Comparison(Readable):
    """Tables with a column for each result. `summary` has the rows `cost` and `losses_mw`."""

    summary: pd.DataFrame
    dispatch: pd.DataFrame
    trade: pd.DataFrame
    prices: pd.DataFrame
    flows: pd.DataFrame

    def paragraphs(self) -> Iterator[Paragraph]:
        yield Table("Totals", self.summary.T.rename_axis("result"))
        yield Table("Dispatch, MW", self.dispatch)
        yield Table("Bought at the PCC, MW", self.trade)
        yield Table("Prices, per MWh", self.prices)
        yield Table("Flows at the from end, MW", self.flows)


def compare(*results: Any, **named: Any) -> Comparison:
    """Put results, or power flows, side by side. Name them with keywords or a dictionary, or let their models do it."""
    if len(results) == 1 and isinstance(results[0], Mapping):
        named, results = {**results[0], **named}, results[1:]
    elif len(results) == 1 and isinstance(results[0], list | tuple):
        results = tuple(results[0])
    for result in (*results, *named.values()):
        if not isinstance(result, Tables):
            raise CaseError(f"compare takes results of opflab.solve or power_flow, and got a {type(result).__name__}.")
    if not results and not named:
        raise CaseError("compare needs results to compare.")
    uses = Counter([*(result.formulation for result in results), *named])
    numbered = {r.formulation + f" ({n})" * (uses[r.formulation] > 1): r for n, r in enumerate(results, 1)}
    named = numbered | named

    def side_by_side(table: str, column: str) -> pd.DataFrame:
        frames = {name: getattr(result, table) for name, result in named.items()}
        return pd.concat(
            {name: frame.reindex(columns=[column])[column] for name, frame in frames.items()}, axis=1, sort=False
        )

    summary = pd.DataFrame({name: {"cost": r.cost, "losses_mw": r.losses_mw} for name, r in named.items()})
    columns = {"generators": "p_mw", "grid_connections": "p_mw", "buses": "price", "branches": "p_from_mw"}
    return Comparison(summary, *(side_by_side(table, column) for table, column in columns.items()))
