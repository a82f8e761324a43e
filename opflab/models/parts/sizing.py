"""What expansion planning sizes besides generators and new lines: storage, DC lines and the ratings of branches."""

from collections.abc import Mapping
from math import ceil, floor, inf, isnan

import pyomo.environ as pyo

from opflab.errors import CaseError, listing, warn
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.parts.controls import add_upgrade_variable
from opflab.network.candidates import SIZED, Sized, built_range, built_today
from opflab.network.elements import TABLES, Branch, DcLine, Label, Storage, is_candidate
from opflab.network.grid import Grid
from opflab.network.needs import Need


def built_variable(grid: Grid, table: str, decisions: str, symbol: str) -> pyo.Var:
    """For each candidate of this table: how many times its size is built. That is from 0 to 1, unless its row says."""
    rows = {label: row for label, row in getattr(grid, table).items() if is_candidate(row)}
    is_whole = decisions == "binary"
    domains = {}
    bounds: dict[Label, tuple[float | None, float | None]] = {}
    for label, row in rows.items():
        least, most = built_range(row)
        if is_whole:
            least = ceil(least)
            most = floor(most) if most < inf else inf
        if least > most:
            raise CaseError(
                f"{grid.network.name}: {TABLES[table].in_words} {label!r}: there is no whole number between its "
                'built_min and its built_max. Change them, or use decisions="continuous".'
            )
        if most <= 1:
            domains[label] = pyo.Binary if is_whole else pyo.UnitInterval
        else:
            domains[label] = pyo.NonNegativeIntegers if is_whole else pyo.NonNegativeReals
        bounds[label] = (None, None) if (least, most) == (0, 1) else (least, most)
    has_range = any(built_range(row) != (0, 1) for row in rows.values())
    letter, index = symbol.split("_")
    limits = rf"\underline{{{letter}}}_{index} \le {symbol} \le \overline{{{letter}}}_{index}" if has_range else ""
    doc = Doc("", symbol, limits)
    return pyo.Var(list(rows), within=lambda m, k: domains[k], bounds=lambda m, k: bounds[k], doc=doc)


def building_cost(rows: Mapping[Label, Sized | Branch], built: pyo.Var) -> Quantity:
    """The cost per hour of what is built. What stands today is paid for, and so to remove it saves its cost."""
    return sum(row.build_cost_per_h * (built[label] - built_today(row)) for label, row in rows.items())


def add_storage_limits(m: Model, stores: dict[Label, Storage]) -> None:
    """Add the power limits that depend on `storage_built`. It scales the energy too: see devices/storage.py."""
    formula = Doc(r"p^c_s \le y_s \overline{p}^c_s, \quad p^d_s \le y_s \overline{p}^d_s", is_internal=True)

    @m.Constraint(list(stores), ["charge", "discharge"], doc=formula)
    def power_if_built(m: Model, s: Label, direction: str) -> Relation:
        if direction == "charge":
            return m.p_charge[s] - stores[s].intake_max_mw * m.storage_built[s] <= 0
        return m.p_discharge[s] - stores[s].p_max_mw * m.storage_built[s] <= 0


def add_dc_line_limits(m: Model, lines: dict[Label, DcLine]) -> None:
    """Add the limits that depend on `dc_line_built`. It scales the constant loss too: see devices/dc_lines.py."""

    @m.Constraint(list(lines), ["min", "max"], doc=r"u_n \underline{p}_n \le f_n \le u_n \overline{p}_n")
    def dc_flow_if_built(m: Model, n: Label, side: str) -> Relation:
        limit = lines[n].least_mw if side == "min" else lines[n].p_max_mw
        if limit == 0:  # the bounds already forbid that direction
            return pyo.Constraint.Skip
        # Each direction is limited by itself, so that a line that is not built cannot run both ways at once.
        if side == "min":
            flow = -m.p_backward[n] if limit < 0 else m.dc_flow[n]
            return flow - limit * m.dc_line_built[n] >= 0
        flow = m.p_forward[n] if limit > 0 else m.dc_flow[n]
        return flow - limit * m.dc_line_built[n] <= 0


def add_upgrades(m: Model, grid: Grid, lines: dict[Label, Branch]) -> Quantity:
    """Let the ratings of these branches change, and return the cost per hour. Their impedances stay as they are."""
    add_upgrade_variable(m, grid, list(lines))
    m.flow_size = pyo.Var(list(lines), doc=Doc("MW", r"f^{abs}_k"))

    @m.Constraint(list(lines), [1, -1], doc=Doc(r"|f_k| \le f^{abs}_k", is_internal=True))
    def either_direction(m: Model, k: Label, sign: int) -> Relation:
        return sign * m.flow[k] - m.flow_size[k] <= 0

    # The line limit stays one row, whose dual is the shadow price.
    for k, line in lines.items():
        m.line_limit[k].set_value(m.flow_size[k] - m.upgrade[k] <= line.rating_mva)
    m.line_limit.doc += r", \text{ or with an upgrade } f^{abs}_k \le \overline{f}_k + \Delta_k"
    return sum(line.upgrade_cost_per_mva_h * m.upgrade[k] for k, line in lines.items())


def check_ranges(grid: Grid) -> None:
    """Refuse a range of ratings that has a fault, and warn of a range of sizes in a row that is no candidate."""
    name = grid.network.name
    grid.require(Need.UPGRADES)
    for table in SIZED:
        ordinary = {label: row for label, row in getattr(grid, table).items() if not is_candidate(row)}
        if unused := [label for label, row in ordinary.items() if row.built_min or not isnan(row.built_max)]:
            rows = f"{TABLES[table].in_words} {listing(unused)}"
            warn(f"{name}: {rows} has no build_cost_per_h, so its built_min and built_max are not used.")
    if unused := [k for k, line in grid.branches.items() if line.upgrade_min_mva and isnan(line.upgrade_max_mva)]:
        raise CaseError(f"{name}: branch {listing(unused)} has an upgrade_min_mva, so planning needs upgrade_max_mva")
