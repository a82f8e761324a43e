"""What makes a row wrong, once each of its cells is well formed."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf, isnan
from typing import Any

from opflab.network.elements import CONTROLS, Branch, Bus, CostCurve, Generator, GridConnection, Load


def row_faults(row: Any) -> Iterator[str]:
    """The faults of one element. One that is out of service may hold anything, as real case files do."""
    if row.in_service:
        yield from RULES[type(row)](row)


def _range_faults(row: Any, low: str, high: str) -> Iterator[str]:
    minimum, maximum = getattr(row, low), getattr(row, high)
    if minimum > maximum:
        yield f"{low} ({minimum:g}) is above {high} ({maximum:g})"
    elif minimum == inf or maximum == -inf:
        yield f"{low} and {high} are both {minimum:g}"


def _control_faults(row: Any, *controls: str) -> Iterator[str]:
    for _, low, high in map(CONTROLS.__getitem__, controls):
        if isnan(getattr(row, low)) != isnan(getattr(row, high)):
            yield f"give both {low} and {high}, or neither"
        elif not isnan(getattr(row, low)):
            yield from _range_faults(row, low, high)


def _sign_faults(row: Any, *, positive: tuple[str, ...] = (), not_negative: tuple[str, ...] = ()) -> Iterator[str]:
    for column in positive:
        if getattr(row, column) <= 0:
            yield f"{column} is {getattr(row, column):g}, and must be above 0"
    for column in not_negative:
        if getattr(row, column) < 0:
            yield f"{column} is {getattr(row, column):g}, and must not be negative"


def _bus_faults(bus: Bus) -> Iterator[str]:
    yield from _range_faults(bus, "vm_min_pu", "vm_max_pu")
    yield from _sign_faults(bus, positive=("vn_kv", "vm_max_pu"), not_negative=("vm_min_pu",))
    yield from _control_faults(bus, "b_shunt_mvar")


def _generator_faults(unit: Generator) -> Iterator[str]:
    yield from _range_faults(unit, "p_min_mw", "p_max_mw")
    yield from _range_faults(unit, "q_min_mvar", "q_max_mvar")
    if unit.cost_points:
        yield from _point_faults("cost_points", unit.p_cost)
    if unit.q_cost_points:
        yield from _point_faults("q_cost_points", unit.q_cost)
    if any(power < 3 or power % 1 for power, _ in unit.cost_higher_terms + unit.q_cost_higher_terms):
        yield "each higher term of a cost is a whole power of 3 or more, then its coefficient"
    if unit.capability_curve:
        outputs = [point[0] for point in unit.capability_curve]
        if len(outputs) != 2 or outputs[0] >= outputs[1]:
            yield "capability_curve needs two points, the one with fewer MW first"


def _point_faults(column: str, curve: CostCurve) -> Iterator[str]:
    if len(curve.points) < 2 or any(left[0] >= right[0] for left, right in pairwise(curve.points)):
        yield f"{column} needs two or more points, in order of rising output"
    if any(power > 0 for power, _ in curve.terms):
        yield f"it has both {column} and a linear or higher cost; keep one, and set the other to 0 or blank"


def _load_faults(load: Load) -> Iterator[str]:
    yield from _sign_faults(load, not_negative=("bid_slope_per_mw2h", "shed_cost_per_mwh"))
    if load.is_price_sensitive and load.can_be_shed:
        yield "it has both bid_per_mwh and shed_cost_per_mwh; keep one"
    if load.bid_slope_per_mw2h and isnan(load.bid_per_mwh):
        yield "bid_per_mwh is blank, and bid_slope_per_mw2h needs it"


def _branch_faults(branch: Branch) -> Iterator[str]:
    yield from _range_faults(branch, "angle_min_deg", "angle_max_deg")
    yield from _sign_faults(branch, positive=("tap", "tap_min"), not_negative=("rating_mva", "upgrade_cost_per_mva_h"))
    yield from _control_faults(branch, "tap", "shift_deg")
    if branch.from_bus == branch.to_bus:
        yield f"both ends are at bus {branch.from_bus!r}"


def _grid_connection_faults(pcc: GridConnection) -> Iterator[str]:
    yield from _range_faults(pcc, "q_min_mvar", "q_max_mvar")
    yield from _sign_faults(pcc, not_negative=("p_max_mw", "export_max_mw"))
    if pcc.sell_per_mwh > pcc.buy_per_mwh:
        yield (
            f"sell_per_mwh ({pcc.sell_per_mwh:g}) is above buy_per_mwh ({pcc.buy_per_mwh:g}), "
            "so buying and selling at once would make money; are the two swapped?"
        )


RULES: dict[type, Any] = {
    Bus: _bus_faults,
    Generator: _generator_faults,
    Load: _load_faults,
    Branch: _branch_faults,
    GridConnection: _grid_connection_faults,
}
