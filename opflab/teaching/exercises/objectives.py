"""Finds what is wrong with a student's objective, from its values at known points."""

from collections.abc import Iterator

import numpy as np

from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.admission import LOOSE, TIGHT
from opflab.teaching.exercises.inspection import Finding, Inspector
from opflab.teaching.exercises.probes import moved_to, with_cells

UNSURE = "Does your objective count every offer and trade once, with the right sign, and is it minimised?"
FELT = 1e-4  # of the largest response


def wrong_objective(inspector: Inspector) -> list[Finding]:
    for points in inspector.paper.valid_points:
        if not _follows_the_cost(inspector, points):
            advice = " ".join(_misused_prices(inspector)) or UNSURE
            return [Finding("objective", advice, "your objective does not follow the cost of the dispatch", points[0])]
    return list(_trades_both_ways(inspector))


def _follows_the_cost(inspector: Inspector, points: list[NetworkState]) -> bool:
    """Any rising straight-line function of the cost will do."""
    pairs = np.array([(state.cost, inspector.objective_at(state)) for state in points])
    cost, objective = pairs[np.isfinite(pairs[:, 1])].T
    offers = np.r_[points[0].arrays.generators.cost_per_mwh, points[0].arrays.grid_connections.buy_per_mwh]
    noise = 4 * LOOSE * points[0].grid.typical_mw * np.nansum(abs(offers))  # the points are pinned only loosely
    if len(cost) < 2 or np.ptp(cost) < 10 * noise:
        return True
    slope, constant = np.polyfit(cost, objective, 1)
    return bool(abs(objective - slope * cost - constant).max() < slope * noise)


def _misused_prices(inspector: Inspector) -> Iterator[str]:
    """Raise one column of prices a little, and see what that does to the objective at the same point."""
    states = [state for points in inspector.paper.valid_points for state in points]
    busiest = max(states, key=lambda state: state.point.generators.real.sum())
    buying, selling = (pick(states, key=lambda one: one.point.grid_connections.real.sum()) for pick in (max, min))

    def rise(state: NetworkState, table: str, column: str) -> float:
        net = state.grid.network.copy()
        getattr(net, table)[column] += 1.0
        return inspector.objective_at(moved_to(state, net), like=state) - inspector.objective_at(state)

    offers, bought, sold, sold_at_buying = rise(busiest, "generators", "cost_per_mwh"), np.nan, np.nan, np.nan
    if buying.point.grid_connections.real.sum() > 0:
        bought = rise(buying, "grid_connections", "buy_per_mwh")
    if selling.point.grid_connections.real.sum() < 0:
        sold, sold_at_buying = (rise(selling, "grid_connections", f"{way}_per_mwh") for way in ("sell", "buy"))
    noise = FELT * np.nanmax(np.abs([offers, bought, sold, 0]))
    if offers < -noise:
        yield "Your model prefers a higher cost. Is the cost maximised, or has it the wrong sign?"
    elif abs(offers) <= noise:
        yield "Your objective does not use the generators' cost_per_mwh."
    elif sold > noise:
        yield "Your objective counts sales as a cost. They earn money."
    elif sold_at_buying < -noise:
        yield "In your objective, a sale earns the PCC's buying price. It must earn sell_per_mwh."
    elif unused := [name for name, change in (("buy", bought), ("sell", sold)) if abs(change) <= noise]:
        yield f"Your objective does not use the PCC's {' or '.join(f'{name}_per_mwh' for name in unused)}."
    elif bought < -noise:
        yield "Your objective counts purchases as an income. They cost money."


def _trades_both_ways(inspector: Inspector) -> Iterator[Finding]:
    """Buying and selling at once adds only a constant, but one that grows with the PCC's limit."""
    limited = [one for one in inspector.paper.answers if np.isfinite(one.arrays.grid_connections.p_max_mw).any()]
    for right in limited[:1]:
        label, pcc = next(iter(right.grid.grid_connections.items()))
        wider = with_cells(right, "grid_connections", label, p_max_mw=2 * pcc.p_max_mw)
        before, after = (inspector.objective_at(state, TIGHT, like=right) for state in (right, wider))
        if abs(after - before) > 0.01 * abs(before) + 1e-6:
            advice = "Are the PCC's two prices on the right variables, with the right signs?"
            yield Finding("objective", advice, "your model earns money by buying and selling at once", right)
