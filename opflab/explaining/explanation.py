"""`explain`: the reasons for a result, in words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opflab import markets
from opflab.errors import amount, listing, per_mwh
from opflab.network.elements import Label
from opflab.physics.levels import Physics
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.optimality import binding_limits
from opflab.results.result import Result, solved_state
from opflab.results.solved_state import SolvedState

EVERY_BUS_UP_TO = 6


@dataclass(frozen=True, repr=False)
class Explanation(Readable):
    _parts: tuple[Paragraph, ...]

    def paragraphs(self) -> tuple[Paragraph, ...]:
        return self._parts


def explain(result: Result, bus: Label | None = None) -> Explanation:
    """Say which constraints bind, who sets the prices, what one more MW would do, and who pays whom.

    Args:
        result: A result whose objective is the cost.
        bus: The bus whose price to explain. By default, every bus of a small network, or the cheapest and the most
            expensive bus of a large one.

    Returns:
        An explanation, to print or to show in a notebook.

    Example:
        >>> result = opflab.solve(opflab.load_case("two_bus"))
        >>> print(opflab.explain(result))
        Binding constraints: the line from 1 to 2 is congested (branch 1).
        ...
    """
    return Explanation(tuple(_reasons(result, bus)))


def _reasons(result: Result, bus: Label | None) -> Iterator[Paragraph]:
    state = solved_state(result)
    limits = [
        limit.sentence for limit in binding_limits(state.grid, state.built_in, state.optimum, state.optimum.own_duals)
    ]
    yield f"Binding constraints: {listing(limits, most=6)}." if limits else "No limit of the network adds to the cost."
    if fixed := state.optimum.reading.fixed:
        yield f"You have fixed {listing(variable.name for variable in fixed)}, which may shape the answer too."
    if not state.has_prices:
        yield f"The objective ({state.goal}) is not the network's cost, so there are no prices to explain."
        return
    yield from state.not_unique()
    marginal = markets.marginal_units(result)
    price_unit = per_mwh(state.grid.network.currency)
    units = [f"{unit.kind} {unit.label} at {amount(unit.marginal_cost, price_unit)}" for unit in marginal.itertuples()]
    yield (
        f"The locational marginal prices (LMPs) are set by {listing(units, most=6)}."
        if units
        else "No unit is free to move both ways."
    )
    if state.optimum.problem.semidefinite or (np.isnan(state.point.va_rad).all() and state.physics > Physics.DC):
        yield "These are the prices of a relaxation. Explain the AC result for those of the network."
        return
    for i in _telling_buses(result, state) if bus is None else [bus]:
        yield from markets.one_more_mw(result, i).sentences()
    yield from markets.settle(result).sentences()
    if state.physics > Physics.COPPER_PLATE:
        parts = markets.price_components(result).assign(price=result.buses["price"])
        voltages = " (voltage limits count as congestion)" * (state.physics > Physics.DC)
        yield Table(f"Components of the LMP, seen from bus {listing(state.grid.islands)}{voltages}", parts)


def _telling_buses(result: Result, state: SolvedState) -> list[Label]:
    prices = result.buses["price"].dropna()
    if state.physics == Physics.COPPER_PLATE or prices.empty:
        return prices.index[:1].tolist()
    if len(prices) <= EVERY_BUS_UP_TO:
        return prices.index.tolist()
    return list(dict.fromkeys(prices.index[[prices.argmax(), prices.argmin()]].tolist()))
