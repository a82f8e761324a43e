"""The size of a network's powers, from which the solver's scaling and every tolerance are taken.

A limit may be a large number that stands for "none", such as 9999 or 1e9. So a limit counts only up to what the weaker
branches can carry, and never for more than `MAX_FROM_LIMITS_MW`. A size that is somewhat too small does no harm: the
solver scales again if its answer is large, and the check follows the answer.
"""

from collections.abc import Collection, Iterable, Iterator
from math import hypot, inf

from opflab.network.elements import Branch, Bus, Generator, GridConnection, Load

MAX_FROM_LIMITS_MW = 10.0


def typical_power(
    base_mva: float,
    buses: Collection[Bus],
    units: Collection[Generator],
    loads: Collection[Load],
    lines: Collection[Branch],
    pccs: Collection[GridConnection],
) -> float:
    """The average load, unless the loads are small beside what else flows, or are too small to matter at all."""
    # The p_mw of a load that bids is only the most that it takes, and so is a limit too.
    demand = _average(hypot(load.p_mw, load.q_mvar) for load in loads if not load.is_price_sensitive)
    bids = _average(hypot(load.p_mw, load.q_mvar) for load in loads if load.is_price_sensitive)

    spread_over = max(len(buses), 10)
    shunts = [hypot(bus.g_shunt_mw, bus.b_shunt_mvar) for bus in buses]
    forced = _average([*shunts, *(unit.p_min_mw for unit in units)]) / spread_over
    forced = min([forced, *(_flow_at_drop(line, 0.01, base_mva) for line in lines)])

    ceiling = min(_weak_branch_capacity(lines, base_mva), MAX_FROM_LIMITS_MW)
    traded = min(max(_average(_sales(units, pccs)) / spread_over, bids), ceiling)
    limits = [max(unit.p_max_mw, -unit.p_min_mw) for unit in units] + [pcc.p_max_mw for pcc in pccs]
    capacity = min(_average(limits) or inf, ceiling)
    least = (1e-3 if demand or bids else 0.1) * capacity
    return max(demand, forced, traded, least)


def _flow_at_drop(line: Branch, drop_pu: float, base_mva: float) -> float:
    """About the power that changes the voltage across the branch by this much."""
    impedance = hypot(line.r_pu, line.x_pu)
    return drop_pu * base_mva / impedance if impedance > 0 else inf


def _weak_branch_capacity(lines: Iterable[Branch], base_mva: float) -> float:
    """Nine branches in ten can carry more. In a small network, it is the weakest branch."""
    capacities = sorted(min(line.rating_mva or inf, _flow_at_drop(line, 0.05, base_mva)) for line in lines)
    return capacities[len(capacities) // 10] if capacities else inf


def _sales(units: Collection[Generator], pccs: Collection[GridConnection]) -> Iterator[float]:
    """The most that each source could sell at a profit, to whatever can take power besides the loads."""
    buyers = [(pcc.sell_per_mwh, pcc.may_sell_mw) for pcc in pccs]
    buyers += [(unit.p_cost.slope(0), -unit.p_min_mw) for unit in units if unit.p_min_mw < 0]
    if not buyers:
        return
    sellers = [(unit.p_cost.slope(0), unit.p_max_mw) for unit in units]
    sellers += [(pcc.buy_per_mwh, pcc.p_max_mw) for pcc in pccs]
    best_price = max(price for price, _ in buyers)
    most_sold = sum(most for _, most in buyers)
    yield from (min(capacity, most_sold) for price, capacity in sellers if price < best_price)


def _average(sizes: Iterable[float]) -> float:
    """Of those above 0."""
    positive = [size for size in sizes if size > 0]
    return sum(positive) / len(positive) if positive else 0.0
