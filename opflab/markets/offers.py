"""Generators, the PCC and flexible loads as one kind of thing: something that can supply a little more or less."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

from opflab.network.elements import Generator, Label
from opflab.results.result import Result


class Offer(NamedTuple):
    kind: str
    label: Label
    bus: Label
    p_mw: float  # made, bought or taken
    saving: float  # per MWh, if it supplies less; -inf if it cannot
    cost: float  # per MWh, if it supplies more; inf if it cannot


def marginal_cost(unit: Generator, p_mw: float) -> float:
    terms, points = unit.p_cost
    slope = sum(power * c * p_mw ** (power - 1) for power, c in terms if power)
    segments = [(end, (c2 - c1) / (end - start)) for (start, c1), (end, c2) in pairwise(points)]
    return slope + next((rate for end, rate in segments if p_mw < end), segments[-1][1] if segments else 0.0)


def offers(result: Result) -> Iterator[Offer]:
    grid, point, units = result._grid, result._point, result._arrays.generators
    step = 1e-5 * grid.typical_mw

    def sides(p: float, low: float, high: float, below: float, above: float) -> tuple[float, float]:
        return below if p - step > low else -inf, above if p + step < high else inf

    for n, (g, unit) in enumerate(grid.generators.items()):
        p, reach = float(point.made[n].real), step * bool(unit.cost_points)
        slopes = marginal_cost(unit, p - reach), marginal_cost(unit, p + reach)
        yield Offer("generator", g, unit.bus, p, *sides(p, units.p_min_mw[n], units.p_max_mw[n], *slopes))
    for (c, pcc), p in zip(grid.grid_connections.items(), point.bought.real.tolist(), strict=True):
        below, above = (pcc.buy_per_mwh if traded > 0 else pcc.sell_per_mwh for traded in (p - step, p + step))
        limits = -min(pcc.p_max_mw, pcc.export_max_mw), pcc.p_max_mw
        yield Offer("grid connection", c, pcc.bus, p, *sides(p, *limits, below, above))
    for (d, load), p in zip(grid.loads.items(), point.taken.real.tolist(), strict=True):
        if load.is_flexible:  # it supplies by taking less
            worth = load.shed_cost_per_mwh if load.can_be_shed else load.bid_per_mwh - load.bid_slope_per_mw2h * p
            yield Offer("load", d, load.bus, p, *sides(-p, -load.p_mw, 0, worth, worth))
