"""Proofs that a network has no solution. That Ipopt found none is not one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError, amount, listing
from opflab.models.machinery.changes import Changes
from opflab.models.machinery.declaring import rebuild, relaxations
from opflab.models.machinery.origin import Origin
from opflab.network.elements import CONTROLS, Label, Storage, is_candidate
from opflab.network.grid import Grid
from opflab.physics.levels import Physics
from opflab.solvers import CompiledModel, Settings, read_model, read_scaling, solve_compiled


def is_countable(origin: Origin) -> bool:
    """A count assumes that lines never generate power, which a negative resistance or a linearisation may."""
    is_passive = all(line.r_pu >= 0 for line in origin.grid.branches.values())
    is_tangent = origin.traits.is_linearization or origin.options.get("around") is not None
    return not origin.traits.has_losses or (is_passive and not is_tangent)


def parts_of(origin: Origin) -> list[list[Label]]:
    """The groups of buses that must each balance."""
    grid = origin.grid
    return [list(grid.buses)] if origin.physics == Physics.COPPER_PLATE else grid.systems


def has_supply(grid: Grid, buses: list[Label]) -> bool:
    feeds_in = any(grid.loads[d].p_mw < 0 for i in buses for d in grid.loads_at[i])
    has_source = any(grid.generators_at[i] or grid.grid_connections_at[i] for i in buses)
    return feeds_in or has_source or bool(_stores(grid, buses))


def _stores(grid: Grid, buses: list[Label]) -> list[Storage]:
    return [store for store in grid.storage.values() if grid.is_period and store.bus in buses]


def counted_reasons(origin: Origin) -> list[str]:
    return [reason for buses in parts_of(origin) for reason in _count(origin, buses)]


def _count(origin: Origin, buses: list[Label]) -> Iterator[str]:
    grid, is_lossless = origin.grid, origin.physics <= Physics.DC
    units = [grid.generators[g] for i in buses for g in grid.generators_at[i]]
    pccs = [grid.grid_connections[c] for i in buses for c in grid.grid_connections_at[i]]
    loads = [grid.loads[d] for i in buses for d in grid.loads_at[i]]
    shunts = sum(
        bus.g_shunt_mw * (1 if is_lossless else bus.vm_min_pu if bus.g_shunt_mw > 0 else bus.vm_max_pu) ** 2
        for bus in (grid.buses[i] for i in buses)
        if bus.g_shunt_mw
    )
    may_yield = origin.minimises_cost
    least = shunts + sum(load.p_mw for load in loads if not (load.is_flexible and may_yield))
    most = shunts + sum(load.p_mw for load in loads) + sum(c.may_sell_mw for c in pccs)
    capacity = sum(unit.p_max_mw for unit in units) + sum(pcc.p_max_mw for pcc in pccs)
    stores = _stores(grid, buses)
    capacity, most = capacity + sum(one.p_max_mw for one in stores), most + sum(one.intake_max_mw for one in stores)
    free = (is_candidate(unit) or (grid.is_period and unit.is_committable) for unit in units)
    minimum = sum(unit.p_min_mw for unit, is_free in zip(units, free, strict=True) if not is_free or unit.p_min_mw < 0)

    noise = 1e-7 * grid.typical_mw
    may_lose = not is_lossless or grid.dc_lines or origin.traits.has_losses  # then losses could absorb a surplus
    place = f" in the island of bus {listing(buses, most=3)}" if len(buses) < len(grid.buses) else ""
    if not (units or pccs or stores) and least > noise:
        who = f"bus {buses[0]} and its" if len(buses) == 1 else f"buses {listing(buses)} and their"
        yield f"{who} {amount(least, 'MW')} are cut off"
    elif least > capacity + noise:
        yield f"demand exceeds capacity by {amount(least - capacity, 'MW')}{place}"
    elif minimum > most + noise and not may_lose:
        yield f"minimum outputs exceed demand by {amount(minimum - most, 'MW')}{place}"


def has_infeasible_relaxation(origin: Origin, compiled: CompiledModel, changes: Changes, settings: Settings) -> bool:
    """A relaxation allows every AC solution and more, so if it has none, there is none."""
    grid = origin.grid
    if any(grid.ranges(control) for control in CONTROLS) or origin.options["objective"] == "line_upgrade":
        return False  # the relaxations hold these fixed
    for relaxation in relaxations(len(grid.buses)):
        model = rebuild(origin, relaxation, objective="cost" if origin.minimises_cost else "losses")
        as_built = read_model(model)
        relaxed, scaling = _with_users_limits(as_built, compiled, changes), read_scaling(model, as_built)
        rows = np.r_[scaling.rows, np.full(len(relaxed.constraints) - len(scaling.rows), 1 / grid.typical_mw)]
        try:
            solve_compiled(relaxed, replace(scaling, rows=rows), replace(settings, solver="clarabel"))
        except InfeasibleError:
            return True
        except SolveError:
            continue
    return False


def _with_users_limits(relaxed: CompiledModel, compiled: CompiledModel, changes: Changes) -> CompiledModel:
    """Carry over the bounds, and the user's linear rows, of the variables that both models have."""
    ours, theirs = relaxed.problem, compiled.problem
    column = {key: j for j, key in enumerate(relaxed.column_keys)}
    target = np.array([column.get(key, -1) for key in compiled.column_keys])
    shared = np.flatnonzero(target >= 0)
    lower, upper = ours.lower.copy(), ours.upper.copy()
    lower[target[shared]], upper[target[shared]] = theirs.lower[shared], theirs.upper[shared]
    is_shared = abs(theirs.rows.linear) @ (target < 0) == 0
    rows = np.flatnonzero(changes.own_rows & (theirs.rows.degrees == 1) & is_shared)
    moved = sparse.csr_array((np.ones(len(shared)), (shared, target[shared])), shape=(len(target), len(lower)))
    problem = replace(ours, lower=lower, upper=upper).without_objective()
    problem = problem.with_linear_rows(theirs.rows.linear[rows] @ moved, theirs.row_lower[rows], theirs.row_upper[rows])
    constraints = [*relaxed.constraints, *(compiled.constraints[i] for i in rows)]
    constants = np.r_[relaxed.row_constants, compiled.row_constants[rows]]
    return replace(relaxed, problem=problem, constraints=constraints, row_constants=constants)
