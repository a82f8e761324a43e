"""`compare`: several results side by side."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from opflab.errors import CaseError, per_mwh
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.state_tables import StateTables, state_of


@dataclass(frozen=True, repr=False)
class Comparison(Readable):
    """Tables with a column for each result. `summary` has the rows `cost` and `losses_mw`."""

    summary: pd.DataFrame
    dispatch: pd.DataFrame
    trade: pd.DataFrame
    prices: pd.DataFrame
    flows: pd.DataFrame
    injections: pd.DataFrame
    storage: pd.DataFrame
    currency: str = ""

    def paragraphs(self) -> Iterator[Paragraph]:
        yield Table("Totals", self.summary.T.rename_axis("result"))
        yield Table("Dispatch, MW", self.dispatch)
        yield Table("Bought at the PCC, MW", self.trade)
        yield Table("Discharged from storage, MW", self.storage)
        yield Table("Injections, MW", self.injections)
        yield Table(f"Prices, {per_mwh(self.currency)}", self.prices)
        yield Table("Flows at the from end, MW", self.flows)


def compare(*results: Any, **named: Any) -> Comparison:
    """Put results, or power flows, side by side.

    Args:
        *results: Results, which are named after their formulations. Or one dictionary of them, by name.
        **named: Results under names of your choice.

    Returns:
        A comparison with the tables `summary`, `dispatch`, `trade`, `prices`, `flows`, `storage` and `injections`.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> both = opflab.compare(free=opflab.solve(net, "dispatch"), limited=opflab.solve(net, "dc"))
        >>> both.dispatch.loc[1].to_dict()
        {'free': 400.0, 'limited': 100.0}
    """
    if len(results) == 1 and isinstance(results[0], Mapping):
        named, results = {**results[0], **named}, results[1:]
    elif len(results) == 1 and isinstance(results[0], list | tuple):
        results = tuple(results[0])
    for result in (*results, *named.values()):
        if not isinstance(result, StateTables):
            raise CaseError(f"compare takes results of opflab.solve or power_flow, and got a {type(result).__name__}.")
    if not results and not named:
        raise CaseError("compare needs results to compare.")
    uses = Counter([*(result.formulation for result in results), *named])
    numbered = {r.formulation + f" ({n})" * (uses[r.formulation] > 1): r for n, r in enumerate(results, 1)}
    named = numbered | named

    def side_by_side(table: str, column: str) -> pd.DataFrame:
        columns = {name: getattr(result, table).reindex(columns=[column])[column] for name, result in named.items()}
        return pd.concat(columns, axis=1, sort=False)

    summary = pd.DataFrame({name: {"cost": r.cost, "losses_mw": r.losses_mw} for name, r in named.items()})
    columns = {"generators": "p_mw", "grid_connections": "p_mw", "buses": "price", "branches": "p_from_mw"}
    columns |= {"injections": "p_mw", "storage": "p_mw"}
    currencies = {state_of(result).grid.network.currency for result in named.values()}
    currency = currencies.pop() if len(currencies) == 1 else ""
    return Comparison(summary, *(side_by_side(table, column) for table, column in columns.items()), currency=currency)  # type: ignore[misc]
