"""`compare`: several results, or several schedules, side by side."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from opflab.errors import CaseError, per_mwh
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.records import AnyResult
from opflab.results.schedules.schedule import Schedule
from opflab.results.state_tables import StateTables


@dataclass(frozen=True, repr=False)
class Comparison(Readable):
    """Several results or schedules side by side, from `opflab.compare`. Each table has a column for each of them.

    For schedules, the tables other than `summary` are indexed by period and label.

    Attributes:
        summary: The rows `cost` and `losses_mw`. For schedules, the totals `cost`, `losses_mwh` and `co2_t`.
        dispatch: The MW from each generator.
        trade: The MW bought at each grid connection.
        prices: The price at each bus.
        flows: The MW into each branch, at its from end.
        injections: The MW from each of your own devices.
        storage: The MW that each store discharges.
    """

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


def compare(*results: AnyResult | Sequence[AnyResult] | Mapping[str, AnyResult], **named: AnyResult) -> Comparison:
    """Put results and power flows side by side, or else schedules.

    Args:
        *results: Results, which are named after their formulations. Or one dictionary of them, by name.
        **named: Results under names of your choice.

    Returns:
        A comparison with the tables `summary`, `dispatch`, `trade`, `prices`, `flows`, `storage` and `injections`.
        For schedules, `summary` has the totals, and the other tables are indexed by period and label.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> both = opflab.compare(free=opflab.solve(net, "dispatch"), limited=opflab.solve(net, "dc"))
        >>> both.dispatch.loc[1].to_dict()
        {'free': 400.0, 'limited': 100.0}
    """
    by_name = _by_name(results, named)

    def side_by_side(table: str, column: str) -> pd.DataFrame:
        # A power flow has no prices, and gets a blank column.
        columns = {name: getattr(result, table).reindex(columns=[column])[column] for name, result in by_name.items()}
        return pd.concat(columns, axis=1, sort=False)

    currencies = {result.network.currency for result in by_name.values()}
    return Comparison(
        summary=pd.DataFrame({name: _totals(result) for name, result in by_name.items()}),
        dispatch=side_by_side("generators", "p_mw"),
        trade=side_by_side("grid_connections", "p_mw"),
        prices=side_by_side("buses", "price"),
        flows=side_by_side("branches", "p_from_mw"),
        injections=side_by_side("injections", "p_mw"),
        storage=side_by_side("storage", "p_mw"),
        currency=currencies.pop() if len(currencies) == 1 else "",
    )


def _by_name(arguments: Sequence[object], keywords: Mapping[str, object]) -> dict[str, AnyResult]:
    """The results under the names of their columns. Where two would have the same name, a number is added."""
    if len(arguments) == 1 and isinstance(arguments[0], Mapping):
        keywords = {**arguments[0], **keywords}
        arguments = []
    elif len(arguments) == 1 and isinstance(arguments[0], list | tuple):
        arguments = arguments[0]
    unnamed = [_as_result(thing) for thing in arguments]
    named = {name: _as_result(thing) for name, thing in keywords.items()}
    if not unnamed and not named:
        raise CaseError("compare needs results to compare.")
    is_schedule = [isinstance(result, Schedule) for result in (*unnamed, *named.values())]
    if any(is_schedule) and not all(is_schedule):
        raise CaseError("A schedule cannot be compared with a result. Pass one of its periods, as plan[t].")

    uses = Counter([*(result.formulation for result in unnamed), *named])
    numbered = {}
    for number, result in enumerate(unnamed, 1):
        name = result.formulation
        numbered[name if uses[name] == 1 else f"{name} ({number})"] = result
    return numbered | named


def _as_result(thing: object) -> AnyResult:
    if not isinstance(thing, StateTables | Schedule):
        name = type(thing).__name__
        raise CaseError(f"compare takes results of opflab.solve, power_flow or schedule, and got a {name}.")
    return thing


def _totals(result: AnyResult) -> dict[str, float]:
    if isinstance(result, Schedule):
        losses_mwh = float(result.periods["hours"] @ result.periods["losses_mw"])
        return {"cost": result.cost, "losses_mwh": losses_mwh, "co2_t": result.co2_t}
    return {"cost": result.cost, "losses_mw": result.losses_mw}
