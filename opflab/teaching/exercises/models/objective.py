"""Finds what is wrong with a student's objective, from its values at feasible points."""

import numpy as np

from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.models.feasibility import NARROW_MARGIN, WIDE_MARGIN
from opflab.teaching.exercises.models.findings import Finding
from opflab.teaching.exercises.models.operating_points import on_network, with_value
from opflab.teaching.exercises.models.student_model import StudentModel

GENERAL_ADVICE = "Does your objective count every offer and trade once, with the right sign, and is it minimised?"
NEGLIGIBLE_SHARE = 1e-4  # of the largest response of the objective to a price


def wrong_objective(student: StudentModel) -> list[Finding]:
    """One finding, or none."""
    for points in student.reference.feasible_points:
        if not _follows_the_cost(student, points):
            evidence = "your objective does not follow the cost of the dispatch"
            return [Finding("objective", _advice_on_prices(student), evidence, points[0])]
    return _gains_from_buying_and_selling(student)


def _follows_the_cost(student: StudentModel, points: list[NetworkState]) -> bool:
    """Whether the objective is a rising straight-line function of the true cost, at these points of one network."""
    cost = np.array([state.cost for state in points])
    objective = np.array([student.objective_at(state) for state in points])
    is_known = np.isfinite(objective)
    cost, objective = cost[is_known], objective[is_known]
    offers = np.r_[points[0].arrays.generators.cost_per_mwh, points[0].arrays.grid_connections.buy_per_mwh]
    noise = 4 * WIDE_MARGIN * points[0].grid.typical_mw * np.nansum(abs(offers))  # from the margin around each point
    if len(cost) < 2 or np.ptp(cost) < 10 * noise:
        return True
    slope, constant = np.polyfit(cost, objective, 1)
    return bool(abs(objective - slope * cost - constant).max() < slope * noise)


def _advice_on_prices(student: StudentModel) -> str:
    """Raise one column of prices a little, and see how the objective responds at the same point."""

    def net_import(state: NetworkState) -> float:
        return state.point.grid_connections.real.sum()

    def response(state: NetworkState, table: str, column: str) -> float:
        net = state.grid.network.copy()
        getattr(net, table)[column] += 1.0
        return student.objective_at(on_network(state, net), original=state) - student.objective_at(state)

    states = [state for points in student.reference.feasible_points for state in points]
    generating = max(states, key=lambda state: state.point.generators.real.sum())
    buying = max(states, key=net_import)
    selling = min(states, key=net_import)

    to_offers = response(generating, "generators", "cost_per_mwh")
    to_buy_price = to_sell_price = to_buy_price_when_selling = np.nan  # a NaN fails each test below
    if net_import(buying) > 0:
        to_buy_price = response(buying, "grid_connections", "buy_per_mwh")
    if net_import(selling) < 0:
        to_sell_price = response(selling, "grid_connections", "sell_per_mwh")
        to_buy_price_when_selling = response(selling, "grid_connections", "buy_per_mwh")

    noise = NEGLIGIBLE_SHARE * np.nanmax(np.abs([to_offers, to_buy_price, to_sell_price, 0]))
    if to_offers < -noise:
        return "Your model prefers a higher cost. Is the cost maximised, or has it the wrong sign?"
    if abs(to_offers) <= noise:
        return "Your objective does not use the generators' cost_per_mwh."
    if to_sell_price > noise:
        return "Your objective counts sales as a cost. They earn money."
    if to_buy_price_when_selling < -noise:
        return "In your objective, a sale earns the PCC's buying price. It must earn sell_per_mwh."
    to_pcc_prices = {"buy_per_mwh": to_buy_price, "sell_per_mwh": to_sell_price}
    if unused := [column for column, change in to_pcc_prices.items() if abs(change) <= noise]:
        return f"Your objective does not use the PCC's {' or '.join(unused)}."
    if to_buy_price < -noise:
        return "Your objective counts purchases as an income. They cost money."
    return GENERAL_ADVICE


def _gains_from_buying_and_selling(student: StudentModel) -> list[Finding]:
    """Test whether the objective depends on the PCC's limit, as it does if buying and selling at once pays.

    That adds only a constant to the objective, so the objective still follows the cost.
    """
    limited = [state for state in student.reference.optima if np.isfinite(state.arrays.grid_connections.p_max_mw).any()]
    if not limited:
        return []
    optimum = limited[0]
    label, pcc = next(iter(optimum.grid.grid_connections.items()))
    with_larger_limit = with_value(optimum, "grid_connections", label, "p_max_mw", 2 * pcc.p_max_mw)
    before = student.objective_at(optimum, NARROW_MARGIN, original=optimum)
    after = student.objective_at(with_larger_limit, NARROW_MARGIN, original=optimum)
    if abs(after - before) > 0.01 * abs(before) + 1e-6:
        advice = "Are the PCC's two prices on the right variables, with the right signs?"
        return [Finding("objective", advice, "your model earns money by buying and selling at once", optimum)]
    return []
