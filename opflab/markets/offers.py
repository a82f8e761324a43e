"""Generators, the PCC and flexible loads as one kind of thing: something that can supply a little more or less."""

from collections.abc import Iterator
from math import nan
from typing import NamedTuple

from opflab.network.elements import Label
from opflab.results.result import Result


class Offer(NamedTuple):
    kind: str
    label: Label
    bus: Label
    p_mw: float  # made, bought or taken
    saving: float  # per MWh, if it supplies less
    cost: float  # per MWh, if it supplies more
    is_free: bool  # to do either


def offers(result: Result) -> Iterator[Offer]:
    """Limits and slopes are the model's, since the user may have changed them."""
    grid, point, optimum = result._grid, result._point, result._optimum
    step, problem = 1e-5 * grid.typical_mw, optimum.reading.problem
    column = {key: j for j, key in enumerate(optimum.reading.column_keys)}
    slopes = optimum.gradient * optimum.scaling.variables / optimum.scaling.objective

    def state(name: str, label: Label, value: float) -> tuple[float, bool]:
        """The objective's slope, and whether the variable is clear of its bounds."""
        if (j := column.get((name, label))) is None:
            return nan, False
        return float(slopes[j]), bool(problem.lower[j] + step < value < problem.upper[j] - step)

    for (g, unit), p in zip(grid.generators.items(), point.generators.real.tolist(), strict=True):
        slope, is_free = state("p_gen", g, p)
        below, above = (unit.p_cost.slope(p + side) if unit.cost_points else 0.0 for side in (-step, step))
        yield Offer("generator", g, unit.bus, p, slope + below, slope + above, is_free)
    for (c, pcc), p in zip(grid.grid_connections.items(), point.grid_connections.real.tolist(), strict=True):
        (buy, is_buying), (sell, is_selling) = state("p_import", c, p), state("p_export", c, -p)
        below, above = (buy if traded > 0 else -sell for traded in (p - step, p + step))
        yield Offer("grid connection", c, pcc.bus, p, below, above, is_buying or is_selling)
    for (d, load), p in zip(grid.loads.items(), point.loads.real.tolist(), strict=True):
        if load.is_flexible:  # it supplies by taking less
            slope, is_free = state("p_load", d, p)
            yield Offer("load", d, load.bus, p, -slope, -slope, is_free)
