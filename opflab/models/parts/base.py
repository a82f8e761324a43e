"""The empty model, and its record of where it came from."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import pyomo.environ as pyo

from opflab.errors import CaseError, listing, require_choice, warn
from opflab.formulations import FORMULATIONS, OBJECTIVES
from opflab.network.elements import CONTROLS
from opflab.network.grid import Grid
from opflab.physics.levels import LINE_LIMITS, Physics

Model: TypeAlias = pyo.ConcreteModel
Relation = Any  # what a constraint's rule returns: an equation, an inequality or Constraint.Skip
Quantity = Any  # a number, a variable, or an expression of them


@dataclass(frozen=True)
class Origin:
    """All that is needed to build the model again, and to read its answer."""

    grid: Grid
    formulation: str
    options: dict[str, Any]

    @property
    def physics(self) -> Physics:
        return FORMULATIONS[self.formulation].physics

    def __deepcopy__(self, memo: dict[int, Any]) -> "Origin":
        return self  # it never changes, so clones of the model share it


def new_model(grid: Grid, formulation: str, **options: Any) -> Model:
    """A model that has the network's sets and nothing else."""
    origin = Origin(grid, formulation, options)
    require_choice("objective", options["objective"], OBJECTIVES)
    require_choice("line_limit", options.get("line_limit", "apparent"), LINE_LIMITS)
    if formulation not in OBJECTIVES[objective := options["objective"]]:
        able = listing(OBJECTIVES[objective], most=9)
        raise CaseError(f"The {formulation} model has no {objective} to minimise. These have: {able}.")
    if not grid.buses:
        raise CaseError(f"{grid.network.name}: there is nothing to solve: no generator, load or PCC is in service")
    if origin.physics >= Physics.DC:
        grid.require_reactances()
    if Physics.DC <= origin.physics < Physics.AC and (held := [name for name in CONTROLS if grid.ranges(name)]):
        warn(f"{grid.network.name}: the {formulation} model holds {listing(held)} fixed. The AC models choose them.")

    m = pyo.ConcreteModel(name=formulation)
    m._origin = origin
    m.buses = pyo.Set(initialize=list(grid.buses), dimen=1)
    m.generators = pyo.Set(initialize=list(grid.generators), dimen=1)
    m.grid_connections = pyo.Set(initialize=list(grid.grid_connections), dimen=1)
    if origin.physics >= Physics.TRANSPORT:
        m.branches = pyo.Set(initialize=list(grid.branches), dimen=1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def origin_of(model: Model) -> Origin | None:
    """None for a model that opflab did not build."""
    return getattr(model, "_origin", None)


def minimise(m: Model, name: str, expression: Quantity, unit: str) -> None:
    """Make this the objective. `cost` stays in the model, switched off."""
    if hasattr(m, "cost"):
        m.cost.deactivate()
    m.add_component(name, pyo.Objective(expr=expression, doc=unit))


def middle(low: float, high: float, otherwise: float = 0.0) -> float:
    """A starting value between two limits, either of which may be infinite or as good as infinite."""
    return (low + high) / 2 if high - low < 1e6 else min(max(otherwise, low), high)


def forget_rules(m: Model) -> None:
    """A rule has done its work once the model is built. It is a local function, which could not be pickled."""
    for part in m.component_objects():
        for name in ("_rule", "_rule_init", "_rule_bounds"):
            if getattr(part, name, None) is not None:
                setattr(part, name, None)
