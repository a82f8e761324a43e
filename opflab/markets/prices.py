"""The parts of each price, and the range in which it is valid."""

from collections.abc import Sequence

import pandas as pd

from opflab.errors import CaseError
from opflab.markets.spreading import loss_factors, slack_positions
from opflab.network.elements import Label
from opflab.results.optimal_state import OptimalState
from opflab.results.result import Result, optimal_state
from opflab.results.schedules.schedule import Schedule, table_by_period


def priced_state(result: Result) -> OptimalState:
    """The numbers behind a result that has prices. Any other is refused."""
    state = optimal_state(result)
    if not state.has_prices:
        raise CaseError(f"The objective ({state.goal}) is not the network's cost, so the duals are not prices.")
    return state


def price_components(result: Result | Schedule, slack: Label | Sequence[Label] | None = None) -> pd.DataFrame:
    """Split each bus's price into `energy` + `congestion` + `loss`.

    Energy is the price at the slack bus. Loss is that price times the extra losses when the slack bus serves one more
    MW here. Congestion is the rest: what the binding limits add, and in AC that includes the voltage limits. Another
    slack bus gives other parts with the same sum.

    Args:
        result: A result or a schedule, whose objective is the cost.
        slack: The slack bus, or a list with one for each island. By default, the reference bus.

    Returns:
        A table by bus, with the three parts. That of a schedule is indexed by period and bus.

    Example:
        >>> result = opflab.solve(opflab.load_case("two_bus"))
        >>> opflab.markets.price_components(result, slack=1)["congestion"].to_dict()
        {1: 0.0, 2: 1.0}
    """
    if isinstance(result, Schedule):
        return table_by_period(result, lambda period: price_components(period, slack))
    state = priced_state(result)
    prices = state.duals.balance
    slacks = slack_positions(state, slack)
    energy = prices[slacks]
    loss = energy * loss_factors(state, slacks)
    return state.frame("buses", {"energy": energy, "congestion": prices - energy - loss, "loss": loss})


def price_ranges(result: Result | Schedule) -> pd.DataFrame:
    """Find the lowest and highest valid price at each bus: the saving from one MW less, and the cost of one MW more.

    They differ where the optimum is degenerate, as when the load ends exactly where a generator does. In a
    schedule, each period's range holds the duals that link it to the others constant. So it can be narrower than the
    whole schedule allows.

    Args:
        result: The result or the schedule of a model with linear constraints, whose objective is the cost.

    Returns:
        A table by bus, with `low` and `high`. `high` is infinite where no more load can be served. That of a
        schedule is indexed by period and bus.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> net.loads["p_mw"] = 100
        >>> opflab.markets.price_ranges(opflab.solve(net)).loc[2, ["low", "high"]].round(6).tolist()
        [5.0, 6.0]
    """
    if isinstance(result, Schedule):
        return table_by_period(result, price_ranges)
    state = priced_state(result)
    if not state.sensitivity.has_linear_rows:
        raise CaseError(f"Price ranges need linear constraints, and this {result.formulation} model has others.")
    return state.frame("buses", dict(zip(("low", "high"), state.price_bounds, strict=True)))
