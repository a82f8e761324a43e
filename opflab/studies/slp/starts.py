"""Where SLP starts. It uses no nonlinear solver."""

from contextlib import suppress

import numpy as np

from opflab.errors import SolveError, without_warnings
from opflab.models.machinery.declaring import standard
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays, OperatingPoint
from opflab.physics.idle import idle_voltages
from opflab.physics.levels import Physics
from opflab.physics.newton import with_flows
from opflab.physics.power_flow import flow_at_set_points, set_points, slack_mask
from opflab.results.choosing import result_of
from opflab.results.result import Result
from opflab.results.state_tables import StateTables, state_of
from opflab.solvers import Settings, TimeLimitError, load_solution, solve_model
from opflab.studies.power_flow import power_flow

FAR_TOO_LOW = 0.08  # pu


def first_point(
    grid: Grid, arrays: Arrays, around: StateTables | None, settings: Settings
) -> tuple[OperatingPoint, bool]:
    """The power flow at the given point, at the set-points, or at the dispatch of the DC-OPF, and True.

    If there is no sound one: the voltages of a network that carries nothing, and False.
    """
    slack_mask(grid)  # refuses an island that has no source, even if its load can be shed
    if around is not None:
        return state_of(power_flow(around)).point, True
    with suppress(SolveError):
        if _is_sound(arrays, point := flow_at_set_points(grid, arrays).point):
            return point, True
    if dispatch := _dc_dispatch(grid, settings):
        with suppress(SolveError):
            if _is_sound(arrays, point := state_of(power_flow(dispatch)).point):
                return point, True
    vm, angles = np.array(list(idle_voltages(grid).values())).T
    return with_flows(arrays, set_points(grid, arrays)[0]._replace(vm_pu=vm, va_rad=angles)), False


def _is_sound(arrays: Arrays, point: OperatingPoint) -> bool:
    """Near voltage collapse the tangents mislead, and the search may go on to the solutions with low voltages."""
    return bool((point.vm_pu > arrays.buses.vm_min_pu - FAR_TOO_LOW).all())


def _dc_dispatch(grid: Grid, settings: Settings) -> Result | None:
    with without_warnings():
        model = standard(Physics.DC)(grid.network)
    model.angle_limit.deactivate()  # tight ones can hold in AC, and not in DC
    try:
        load_solution(model, solved := solve_model(model, Settings(settings.deadline)))
    except TimeLimitError:
        raise
    except SolveError:
        return None
    return result_of(model, solved)
