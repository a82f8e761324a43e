"""The supply and demand curves of a copper plate, added up from each unit's marginal cost."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple, TypeAlias

import numpy as np

from opflab.models.machinery.values import AS_GOOD_AS_UNLIMITED
from opflab.network.elements import Injection
from opflab.network.grid import Grid
from opflab.plot.style import name_of

Corners: TypeAlias = tuple[np.ndarray, np.ndarray]  # of a curve: the MW and the prices


class Step(NamedTuple):
    """Some MW, over which the price goes from `first` to `last`."""

    mw: float
    first: float
    last: float
    owners: tuple[str, ...]
    is_held: bool = False  # at its output in a result


class Curves(NamedTuple):
    must_run: list[Step]  # at their average cost
    supply: list[Step]  # by rising price
    fixed_mw: float
    demand: list[Step]  # by falling price


def curves_of(grid: Grid) -> Curves:
    loads = grid.loads.values()
    fixed = sum(load.p_mw for load in loads if not load.is_flexible)
    fixed += sum(bus.g_shunt_mw for bus in grid.buses.values())
    unlimited = AS_GOOD_AS_UNLIMITED * max(grid.typical_mw, abs(fixed))
    capacity = sum(unit.p_max_mw for unit in grid.generators.values() if unit.p_max_mw < unlimited)
    asked = sum(abs(load.p_mw) for load in loads)
    plenty = 1.5 * (max(asked, grid.typical_mw) if asked else capacity or grid.typical_mw)  # stands in for no limit
    must_run: list[Step] = []
    supply: list[Step] = []
    demand: list[Step] = []
    for g, unit in grid.generators.items():
        owner = (name_of(g, "unit"),)
        low = unit.p_min_mw if unit.p_min_mw > -inf else min(unit.p_max_mw, 0) - plenty
        high = unit.p_max_mw if unit.p_max_mw < inf else max(low, 0) + plenty
        if low > 0:
            average = float(np.mean([unit.p_cost.slope(p) for p in low * (np.arange(50) + 0.5) / 50]))
            must_run.append(Step(low, average, average, owner))
        fixed -= min(high, 0)
        kinks = [p for p, _ in unit.cost_points] + np.linspace(low, high, 12 * bool(unit.cost_higher_terms)).tolist()
        for start, end in pairwise(sorted({p for p in (low, high, 0, *kinks) if low <= p <= high})):
            inside = (start + end) / 2
            prices = [unit.p_cost.slope(inside if unit.cost_points else p) for p in (start, end)]
            (supply if inside > 0 else demand).append(Step(end - start, min(prices), max(prices), owner))
    for c, pcc in grid.grid_connections.items():
        sides = (supply, pcc.p_max_mw, pcc.buy_per_mwh), (demand, pcc.may_sell_mw, pcc.sell_per_mwh)
        for side, mw, price in sides:
            side.append(Step(mw if mw < unlimited else plenty, price, price, (name_of(c, "PCC"),)))
    stores = {s: Injection(one.bus, one.p_mw, 0, one.cost_per_mwh * one.p_mw) for s, one in grid.storage.items()}
    # Their offers are not known, so each stands at its output in the result.
    for name, device in (*grid.injections.items(), *stores.items()):
        fixed -= min(device.p_mw, 0)
        if device.p_mw > 0:
            average = device.cost_per_h / device.p_mw
            must_run.append(Step(device.p_mw, average, average, (name_of(name),), is_held=True))
    for d, load in grid.loads.items():
        if load.is_flexible:
            top = load.shed_cost_per_mwh if load.can_be_shed else load.bid_per_mwh
            demand.append(Step(load.p_mw, top - load.bid_slope_per_mw2h * load.p_mw, top, (name_of(d, "load"),)))
    falling = [step._replace(first=step.last, last=step.first) for step in reversed(list(_added_up(demand)))]
    return Curves(sorted(must_run, key=lambda step: step.first), list(_added_up(supply)), fixed, falling)


def _added_up(steps: list[Step]) -> Iterator[Step]:
    """Side by side, by price. Where the slopes of several overlap, they share the step."""
    steps = [step for step in steps if step.mw > 0]
    sloped = [step for step in steps if step.last > step.first]
    prices = sorted({price for step in steps for price in (step.first, step.last)})
    for price, following in pairwise([*prices, inf]):
        yield from (step for step in steps if step.first == step.last == price)
        if rising := [step for step in sloped if step.first <= price < step.last]:
            mw = sum(step.mw * (following - price) / (step.last - step.first) for step in rising)
            yield Step(mw, price, following, tuple(dict.fromkeys(step.owners[0] for step in rising)))


def corners(steps: list[Step], start: float) -> Corners:
    ends = start + np.cumsum([0, *(step.mw for step in steps)])
    return np.column_stack([ends[:-1], ends[1:]]).ravel(), np.array([price for step in steps for price in step[1:3]])


def crossing(curves: Curves) -> tuple[float, float]:
    """The MW and the price at which the two meet. The price is NaN if they never do."""

    def offered(steps: list[Step], price: float, sign: int) -> float:
        def share(step: Step) -> float:
            if step.last == step.first:
                return sign * (price - step.first) >= 0
            return min(max((price - step.first) / (step.last - step.first), 0), 1)

        return sum(step.mw * share(step) for step in steps)

    floor, prices = sum(step.mw for step in curves.must_run), [p for s in curves.supply + curves.demand for p in s[1:3]]

    def sides(price: float) -> tuple[float, float]:
        return floor + offered(curves.supply, price, 1), curves.fixed_mw + offered(curves.demand, price, -1)

    low, high = min(prices, default=0) - 1, max(prices, default=0) + 1
    if np.subtract(*sides(high)) < -1e-9 or np.subtract(*sides(low)) >= 0:
        return curves.fixed_mw, np.nan
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (low, middle) if np.subtract(*sides(middle)) >= -1e-9 else (middle, high)
    return min(sides(high)[0], sides(low)[1]), high
