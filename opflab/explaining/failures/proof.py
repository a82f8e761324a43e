"""Proves that a network has no solution, by adding up supply and demand or by a convex relaxation.

That Ipopt found no solution is not a proof.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError, amount, listing
from opflab.models.machinery.changes import Changes
from opflab.models.machinery.declaring import rebuild, relaxations
from opflab.models.machinery.origin import Origin
from opflab.network.candidates import at_most_built, output_range
from opflab.network.elements import CONTROLS, Bus, Generator, Label, Storage
from opflab.network.grid import Grid
from opflab.physics.levels import Physics
from opflab.solvers import CompiledModel, Settings, read_model, read_scaling, solve_compiled


def is_countable(origin: Origin) -> bool:
    """Whether adding up supply and demand proves anything.

    It assumes that lines never generate power, which a negative resistance or a linearisation may.
    """
    is_passive = all(line.r_pu >= 0 for line in origin.grid.branches.values())
    is_linearised = origin.traits.is_linearization or origin.options.get("around") is not None
    return not origin.traits.has_losses or (is_passive and not is_linearised)


def balancing_areas(origin: Origin) -> list[list[Label]]:
    """The groups of buses that must each balance."""
    grid = origin.grid
    return [list(grid.buses)] if origin.physics == Physics.COPPER_PLATE else grid.systems


def has_supply(grid: Grid, buses: list[Label]) -> bool:
    """Whether anything at these buses can supply power."""
    feeds_in = any(grid.loads[d].p_mw < 0 for i in buses for d in grid.loads_at[i])
    has_source = any(grid.generators_at[i] or grid.grid_connections_at[i] for i in buses)
    return feeds_in or has_source or bool(_storage_at(grid, buses))


def _storage_at(grid: Grid, buses: list[Label]) -> list[Storage]:
    """Storage takes part only in the periods of a schedule."""
    return [store for store in grid.storage.values() if grid.is_period and store.bus in buses]


def counted_reasons(origin: Origin) -> list[str]:
    """One sentence for each balancing area in which supply cannot equal demand."""
    return [reason for buses in balancing_areas(origin) if (reason := _imbalance(origin, buses))]


def _imbalance(origin: Origin, buses: list[Label]) -> str | None:
    grid = origin.grid
    is_lossless = origin.physics <= Physics.DC
    units = [grid.generators[g] for i in buses for g in grid.generators_at[i]]
    pccs = [grid.grid_connections[c] for i in buses for c in grid.grid_connections_at[i]]
    loads = [grid.loads[d] for i in buses for d in grid.loads_at[i]]
    stores = _storage_at(grid, buses)

    shunts = sum(_min_shunt_mw(grid.buses[i], is_lossless) for i in buses)
    may_shed = origin.minimises_cost
    min_demand = shunts + sum(load.p_mw for load in loads if not (load.is_flexible and may_shed))
    max_demand = shunts + sum(load.p_mw for load in loads) + sum(pcc.may_sell_mw for pcc in pccs)
    max_demand += sum(at_most_built(store, store.intake_max_mw) for store in stores)
    max_supply = sum(highest for _, highest in map(output_range, units)) + sum(pcc.p_max_mw for pcc in pccs)
    max_supply += sum(at_most_built(store, store.p_max_mw) for store in stores)
    min_supply = sum(_min_output_mw(unit, grid) for unit in units)

    noise = 1e-7 * grid.typical_mw
    has_losses = not is_lossless or grid.dc_lines or origin.traits.has_losses  # they could absorb a surplus
    place = f" in the island of bus {listing(buses, most=3)}" if len(buses) < len(grid.buses) else ""
    if not (units or pccs or stores) and min_demand > noise:
        who = f"bus {buses[0]} and its" if len(buses) == 1 else f"buses {listing(buses)} and their"
        return f"{who} {amount(min_demand, 'MW')} are cut off"
    if min_demand > max_supply + noise:
        return f"demand exceeds capacity by {amount(min_demand - max_supply, 'MW')}{place}"
    if min_supply > max_demand + noise and not has_losses:
        return f"minimum outputs exceed demand by {amount(min_supply - max_demand, 'MW')}{place}"
    return None


def _min_shunt_mw(bus: Bus, is_lossless: bool) -> float:
    """The least that a bus's shunt can draw. In AC, its power follows the square of the voltage."""
    if is_lossless or not bus.g_shunt_mw:
        return bus.g_shunt_mw
    vm_pu = bus.vm_min_pu if bus.g_shunt_mw > 0 else bus.vm_max_pu
    return bus.g_shunt_mw * vm_pu**2


def _min_output_mw(unit: Generator, grid: Grid) -> float:
    lowest, _ = output_range(unit)
    may_be_off = grid.is_period and unit.is_committable
    return min(lowest, 0) if may_be_off else lowest


def has_infeasible_relaxation(origin: Origin, compiled: CompiledModel, changes: Changes, settings: Settings) -> bool:
    """Whether a convex relaxation is infeasible. It allows every AC solution and more, so then there is none."""
    grid = origin.grid
    if any(grid.ranges(control) for control in CONTROLS) or origin.options["objective"] == "line_upgrade":
        return False  # the relaxations hold these fixed
    for relaxation in relaxations(len(grid.buses)):
        model = rebuild(origin, relaxation, objective="cost" if origin.minimises_cost else "losses")
        as_built = read_model(model)
        relaxed = _with_users_limits(as_built, compiled, changes)
        scaling = read_scaling(model, as_built)
        added_rows = len(relaxed.constraints) - len(scaling.rows)
        row_scales = np.r_[scaling.rows, np.full(added_rows, 1 / grid.typical_mw)]
        try:
            solve_compiled(relaxed, replace(scaling, rows=row_scales), replace(settings, solver="clarabel"))
        except InfeasibleError:
            return True
        except SolveError:
            continue
    return False


def _with_users_limits(relaxed: CompiledModel, compiled: CompiledModel, changes: Changes) -> CompiledModel:
    """Carry over the bounds, and the user's linear rows, of the variables that both models have."""
    original = compiled.problem
    relaxed_column = {key: j for j, key in enumerate(relaxed.column_keys)}
    target = np.array([relaxed_column.get(key, -1) for key in compiled.column_keys])  # -1 where it has none
    shared = np.flatnonzero(target >= 0)
    lower, upper = relaxed.problem.lower.copy(), relaxed.problem.upper.copy()
    lower[target[shared]] = original.lower[shared]
    upper[target[shared]] = original.upper[shared]
    problem = replace(relaxed.problem, lower=lower, upper=upper).without_objective()

    has_only_shared_variables = abs(original.rows.linear) @ (target < 0) == 0
    rows = np.flatnonzero(changes.own_rows & (original.rows.degrees == 1) & has_only_shared_variables)
    to_relaxed = sparse.csr_array((np.ones(len(shared)), (shared, target[shared])), shape=(len(target), len(lower)))
    matrix = original.rows.linear[rows] @ to_relaxed
    problem = problem.with_linear_rows(matrix, original.row_lower[rows], original.row_upper[rows])
    constraints = [*relaxed.constraints, *(compiled.constraints[i] for i in rows)]
    constants = np.r_[relaxed.row_constants, compiled.row_constants[rows]]
    return replace(relaxed, problem=problem, constraints=constraints, row_constants=constants)
