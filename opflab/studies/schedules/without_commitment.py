"""`without_commitment`: a copy of a network in which no generator has to be switched on or off."""

from collections.abc import Iterator, Mapping

import pandas as pd

from opflab.errors import CaseError, refuse
from opflab.network.elements import Generator, Label
from opflab.network.needs import Need
from opflab.network.periods import read_periods
from opflab.network.rules import schedule_faults
from opflab.network.schedule_rules import OF_COMMITMENT
from opflab.network.tables import Network, elements_of

Cells = dict[str, object]  # the new values in one generator's row, by column


def without_commitment(network: Network) -> Network:
    """Switch unit commitment off, so that a schedule has no yes-or-no decisions and is quick to solve.

    Each committable generator can then run at any output from 0 to its maximum. It costs nothing at 0, and as much
    as before at full output. A piecewise-linear cost becomes the convex hull of its points and the origin. In any other
    cost, `cost_per_h` is spread over the MW of full output. Start costs and minimum times are dropped, and ramp limits
    stay. A generator that `must_run` keeps its minimum output and its cost.

    Setting `is_committable` to false is not the same: that keeps every generator on, at `p_min_mw` or more.

    Args:
        network: A network, which is not changed.

    Returns:
        A copy with no committable generator.

    Raises:
        CaseError: If the periods change a cell that this would change, such as a committable unit's `p_min_mw`.

    Example:
        >>> net = opflab.Network()
        >>> bus = net.add_bus(1)
        >>> unit = net.add_generator(1, p_min_mw=40, p_max_mw=100, cost_per_h=500, cost_per_mwh=20, is_committable=True)
        >>> load = net.add_load(1, p_mw=10)
        >>> opflab.schedule(opflab.without_commitment(net)).cost
        250.0
    """
    rows = elements_of(network)
    refuse(fault.message for fault in rows.postponed if fault.need is Need.COSTS)
    units = {g: unit for g, unit in rows["generators"].items() if unit.is_committable or unit.must_run}
    refuse(f"{network.name}: generator {g!r}: {fault}" for g, unit in units.items() for fault in _faults(unit))
    changes = {g: {} if unit.must_run else _from_zero(unit) for g, unit in units.items()}
    _refuse_changes_by_period(network, changes)

    copy = network.copy()
    table = copy.generators.drop(columns=list(OF_COMMITMENT), errors="ignore")
    for column in ("is_committable", "must_run"):
        if column in table:
            table[column] = False
    for column in dict.fromkeys(column for cells in changes.values() for column in cells):
        old_cells = table[column] if column in table else pd.Series(None, table.index)
        table[column] = [changes.get(g, {}).get(column, old) for g, old in old_cells.items()]
    copy.generators = table
    return copy


def _faults(unit: Generator) -> Iterator[str]:
    yield from schedule_faults(unit)
    if unit.p_min_mw < 0 and not unit.must_run:
        yield "its p_min_mw is below 0, and without_commitment is for units that only generate"


def _from_zero(unit: Generator) -> Cells:
    """The cells that let a unit run from 0, with no cost there."""
    cells: Cells = {}
    if unit.p_min_mw > 0:
        cells["p_min_mw"] = 0.0
    if unit.cost_per_h:
        cells["cost_per_h"] = 0.0
    if unit.cost_points:
        cells["cost_points"] = _convex_hull_with_origin(unit)
    elif unit.cost_per_h and unit.p_max_mw > 0:
        cells["cost_per_mwh"] = unit.cost_per_mwh + unit.cost_per_h / unit.p_max_mw
    return cells


def _convex_hull_with_origin(unit: Generator) -> tuple[tuple[float, float], ...]:
    """A straight line from the origin to the output with the least average cost, and then the unit's own curve."""
    corners = [mw for mw, _ in unit.cost_points if unit.p_min_mw < mw < unit.p_max_mw]
    outputs = sorted(mw for mw in {unit.p_min_mw, *corners, unit.p_max_mw} if mw > 0)
    if not outputs:  # it has no capacity
        return ((0.0, 0.0), (1.0, 0.0))
    points = [(mw, unit.cost_per_h + _piecewise_cost(unit, mw)) for mw in outputs]
    most_efficient = min(points, key=lambda point: point[1] / point[0])
    return ((0.0, 0.0), *points[points.index(most_efficient) :])


def _piecewise_cost(unit: Generator, output_mw: float) -> float:
    """The cost per hour from `cost_points`, whose end segments extend."""
    points_below = [point for point in unit.cost_points if point[0] <= output_mw]
    start_mw, start_cost = max(points_below, default=unit.cost_points[0])
    return start_cost + unit.p_cost.slope(output_mw) * (output_mw - start_mw)


def _refuse_changes_by_period(network: Network, changes: Mapping[Label, Cells]) -> None:
    """A column of the periods would undo the change to its cells, or bring commitment back."""
    periods = read_periods(network, needs_lengths=False).changes
    labels = network.generators.index
    for header, target in zip(periods.headers, periods.targets, strict=True):
        if target.table != "generators":
            continue
        rows = [labels[target.rows]] if target.is_cell else labels
        is_of_commitment = target.column in (*OF_COMMITMENT, "must_run")
        if is_of_commitment or any(target.column in changes.get(g, ()) for g in rows):
            raise CaseError(
                f"{network.name}: the periods have a column {header!r}, which cannot be kept without commitment. "
                "Drop that column first."
            )
