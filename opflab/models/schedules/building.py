"""`build_schedule`: a Block for each period, from any formulation's builder, and the constraints between them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import inf, isnan
from numbers import Real
from statistics import median_low
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData

from opflab.errors import CaseError, warn, without_warnings
from opflab.models.devices.storage import add_energy
from opflab.models.machinery.base import DualSuffix, Model, Quantity
from opflab.models.machinery.declaring import Formulation, find, is_algorithm, reusable
from opflab.models.machinery.origin import is_built, origin_of
from opflab.models.machinery.scaling import add_scaling
from opflab.models.schedules.commitment import add_commitment
from opflab.models.schedules.emissions import add_co2_cap
from opflab.models.schedules.investments import add_investments
from opflab.models.schedules.own_formulations import require_linkable, require_same_data
from opflab.models.schedules.ramps import add_ramps
from opflab.models.schedules.reserves import add_reserves
from opflab.models.schedules.tightening import add_tightening
from opflab.network.grid import Grid
from opflab.network.horizon import Horizon, Time
from opflab.network.schedule_rules import require_sound
from opflab.network.tables import Network
from opflab.solvers import forget_rules


class Task(NamedTuple):
    """All that is needed to build a schedule's model, or that of one of its periods."""

    horizon: Horizon
    formulation: Formulation
    options: dict[str, Any]
    co2_cap_t: float | None
    goal: str  # the name of the objective

    def period_model(self, t: Time, block: BlockData | None = None) -> Model:
        return self.formulation(self.horizon.period(t), block=block, **self.options)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Task":
        return self  # it never changes, so clones of the model share it


def build_schedule(
    network: Network,
    formulation: str = "dc",
    *,
    co2_cap_t: float | None = None,
    block: BlockData | None = None,
    **options: Any,
) -> pyo.ConcreteModel:
    """Write a plain Pyomo model of all the network's periods, to read, change and pass to `opflab.solve`.

    `model.period[t]` is a Block from the same builder as `opflab.build` uses. The model itself has what links the
    periods: `energy`, `start`, `stop`, `reserve`, their constraints, and the total `cost`.

    Args:
        network: A network with the table `periods`. Without it, there is one period of an hour.
        formulation: The name of a formulation, such as "dispatch", "dc", "ac" or "planning".
        co2_cap_t: The most that the generators may emit over all periods, in tonnes.
        block: A Block of your own model to write into. Its objective `cost` is then switched off, so that you can use
            `block.cost.expr` in your own.
        **options: Those of `opflab.build`.

    Returns:
        The model, or the block.

    Example:
        >>> model = opflab.build_schedule(opflab.load_case("microgrid_day"))
        >>> model.evening = pyo.Constraint(expr=model.energy["battery", "21:00"] >= 0.05)
        >>> opflab.solve(model).check.passed
        True
    """
    if block is not None and (not isinstance(block, BlockData) or is_built(block) or task_of(block)):
        raise CaseError("block must be one Pyomo Block that holds no model yet, such as parent.scenario[s].")
    return write_schedule(task_for(network, formulation, co2_cap_t, options), block)


def task_for(network: Network, formulation: Any, co2_cap_t: Any, options: dict[str, Any]) -> Task:
    if is_algorithm(formulation):
        raise CaseError(f'"{formulation}" solves one period at a time. For a schedule with the AC equations, use "ac".')
    is_number = isinstance(co2_cap_t, Real) and not isinstance(co2_cap_t, bool) and not isnan(co2_cap_t)
    if co2_cap_t is not None and not is_number:
        raise CaseError(f"co2_cap_t is {co2_cap_t!r}, and must be a number of tonnes")
    chosen = find(formulation)
    horizon = Horizon(network, with_candidates=chosen.traits.with_candidates)
    options = reusable(chosen.named(options))
    goal = options.get("objective", "cost")
    if not chosen.is_built_in:  # it is like the formulation that it starts from
        with without_warnings():  # they come when the periods are written
            first = chosen(horizon.period(horizon.labels[0]), **options)
        if origin_of(first).traits.with_candidates != horizon.with_candidates:
            horizon = Horizon(network, with_candidates=not horizon.with_candidates)
        goal = origin_of(first).options["objective"]
        require_linkable(first, horizon)
    require_sound(horizon)
    return Task(horizon, chosen, options, None if co2_cap_t in (None, inf) else float(co2_cap_t), goal)


def write_schedule(task: Task, block: BlockData | None = None) -> Model:
    horizon, m = task.horizon, pyo.ConcreteModel(name="schedule") if block is None else block
    theirs = set(m.component_map())
    with PauseGC(), each_warning_once(horizon):
        m.periods = pyo.Set(initialize=horizon.labels, dimen=1)
        m.period = pyo.Block(m.periods)
        for t in horizon.labels:
            task.period_model(t, m.period[t])
            if not task.formulation.takes_block:
                require_same_data(m.period[t], horizon, t)
        investments = add_investments(m, horizon)
        once = add_links(m, task)

    # Each period's objective is per hour. Starts, stops and reserves cost money too.
    def in_all(name: str) -> Quantity:
        return sum(horizon.hours[t] * m.period[t].component(name) for t in horizon.labels)

    if task.goal != "cost":
        total = in_all(task.goal) + investments + (once if origin_of(m.period[horizon.labels[0]]).minimises_cost else 0)
        m.add_component(task.goal, pyo.Objective(expr=total, doc=m.period[horizon.labels[0]].component(task.goal).doc))
    if all(part.component("cost") is not None for part in m.period.values()):
        m.cost = pyo.Objective(expr=in_all("cost") + investments + once, doc="in all")
    for objective in m.component_objects(pyo.Objective, descend_into=False):
        if objective.local_name not in theirs and (objective.local_name != task.goal or m.parent_block() is not None):
            objective.deactivate()
    ours = [part for name, part in m.component_map().items() if name not in theirs]
    finish(m, task, ours, [origin_of(part).grid for part in m.period.values()])
    return m


def add_links(m: Model, task: Task) -> Quantity:
    """The constraints between the periods. Returns their costs, which belong to no period's Block."""
    horizon = task.horizon
    if horizon.storage:
        add_energy(m, horizon)
    cost = add_reserves(m, horizon) + add_commitment(m, horizon)
    add_ramps(m, horizon)
    add_tightening(m, horizon)
    if task.co2_cap_t is not None:
        add_co2_cap(m, horizon, task.co2_cap_t)
    return cost


def finish(m: Model, task: Task, ours: list[Any], grids: Iterable[Grid]) -> None:
    add_scaling(m, ours, typical(grids))
    for part in ours:
        if part.ctype is pyo.Objective:
            m.scaling_factor[part] /= median_low(task.horizon.hours.values())
    forget_rules(ours)
    m._opflab_schedule = task, {part.local_name: part for part in ours}
    if m.parent_block() is None:
        m.dual = DualSuffix()


def typical(grids: Iterable[Grid]) -> Grid:
    in_order = sorted(grids, key=lambda grid: grid.typical_mw)
    return in_order[len(in_order) * 3 // 4]


def task_of(model: Any) -> Task | None:
    """None unless `build_schedule` wrote this model or block."""
    return getattr(model, "_opflab_schedule", (None,))[0]


def links_of(model: Model) -> dict[str, Any]:
    """opflab's own components outside the periods' Blocks, as they were built."""
    return model._opflab_schedule[1]


@contextmanager
def each_warning_once(horizon: Horizon) -> Iterator[None]:
    """What is wrong with one period's data is most often wrong with all."""
    with without_warnings() as held:
        yield
    opening = f"{horizon.network.name}, period "
    first: dict[str, str] = {}
    for text in held:
        first.setdefault(text.removeprefix(opening).partition(": ")[2] if text.startswith(opening) else text, text)
    for text in first.values():
        warn(text)
