"""pandapower's tables `poly_cost` and `pwl_cost`, with the meaning that its OPF gives them."""

from numpy.polynomial import Polynomial

from opflab.io.formats.draft import Entry
from opflab.io.formats.pandapower.net import Net
from opflab.io.formats.source_tables import SourceRow
from opflab.network.cells import read_points

POLYNOMIALS = {
    "p": {"cp0_eur": "cost_per_h", "cp1_eur_per_mw": "cost_per_mwh", "cp2_eur_per_mw2": "cost_per_mw2h"},
    "q": {"cq0_eur": "q_cost_per_h", "cq1_eur_per_mvar": "q_cost_per_mvarh", "cq2_eur_per_mvar2": "q_cost_per_mvar2h"},
}
OTHER_TERMS = [column for columns in POLYNOMIALS.values() for column in columns if column != "cp1_eur_per_mw"]
POINTS = {"p": "cost_points", "q": "q_cost_points"}


def read_costs(net: Net) -> None:
    """If anything has a cost, what has none is free."""
    if not (len(net["poly_cost"]) or len(net["pwl_cost"])):
        return
    units = {entry.source: entry for entry in net.draft.tables["generators"]}
    dc_lines = {entry.source: entry for entry in net.draft.tables["dc_lines"]}
    for entry in units.values():
        entry.cells["cost_per_mwh"] = 0.0
    for row in (*net["pwl_cost"], *net["poly_cost"]):
        kind = row.text("et", None)
        element = net[kind].rows.get(row.number("element"))
        if element is None:
            net.draft.note(row, f"it is for a row that {kind} does not have, and is left out")
        elif kind in ("sgen", "load") and not element.flag("controllable", False):
            net.draft.note(row, f"its {kind} is not controllable, so as in pandapower it does not count")
        elif element in units and row.table.name == "poly_cost":
            _read_polynomials(row, units[element])
            if len(net["pwl_cost"]) and any(row.number(column, 0) for column in OTHER_TERMS):
                net.draft.note(row, "all its terms count here. Beside a pwl_cost, pandapower takes only cp1_eur_per_mw")
        elif element in units:
            _read_pieces(net, row, units[element])
        elif element in dc_lines and row.table.name == "poly_cost":
            _read_cost_of_dc_line(net, row, dc_lines[element])
        else:
            net.draft.note(row, f"it is for a {kind}, and is left out")


def _sign_and_offset(unit: Entry, power: str) -> tuple[int, float]:
    """pandapower takes a load for a generator whose output is negative, and turns the sign of its whole cost.

    The generator that stands for its reduction has an output that is higher by the set-point.
    """
    element = unit.source
    if element.table.name != "load":
        return 1, 0.0
    return -1, element.number("p_mw" if power == "p" else "q_mvar", 0) * element.number("scaling", 1)


def _read_polynomials(row: SourceRow, unit: Entry) -> None:
    for power, columns in POLYNOMIALS.items():
        sign, offset = _sign_and_offset(unit, power)
        cost = sign * Polynomial([row.number(column, 0) for column in columns])
        terms = cost(Polynomial([-offset, 1])).coef.tolist()
        unit.cells.update(zip(columns.values(), [*terms, 0.0, 0.0], strict=False))
        if any(terms):
            unit.cells.pop(POINTS[power], None)


def _read_pieces(net: Net, row: SourceRow, unit: Entry) -> None:
    """Each piece is a start, an end and a slope. The line of the first goes through the origin."""
    if (power := row.text("power_type", "p")) not in POINTS:
        raise row.fault(f"power_type is {power!r}, and must be p or q")
    try:
        pieces = read_points(row.cell("points"), 3)
    except ValueError as error:
        raise row.fault(f"points {error}") from None
    sign, offset = _sign_and_offset(unit, power)
    points = [(start, sign * start * slope) for start, _, slope in pieces[:1]]
    for start, end, slope in pieces:
        output, cost = points[-1]
        if start != output:
            raise row.fault(f"one of its pieces ends at {output:g}, and the next starts at {start:g}")
        points.append((end, cost + sign * (end - start) * slope))
    if sign < 0 and len({slope for _, _, slope in pieces}) > 1 and pieces[0][0] >= 0:
        points = [(-output, -cost) for output, cost in reversed(points)]
        net.draft.note(
            row, "its pieces are for what the load takes. pandapower's OPF reads them for the negative of that"
        )
    unit.cells[POINTS[power]] = [(output + offset, cost) for output, cost in points]


def _read_cost_of_dc_line(net: Net, row: SourceRow, line: Entry) -> None:
    line.cells["cost_per_mwh"] = row.number("cp1_eur_per_mw", 0)
    if any(row.number(column, 0) for column in OTHER_TERMS):
        net.draft.note(row, "it is for a dcline, so only its cp1_eur_per_mw counts")
