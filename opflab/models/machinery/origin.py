"""What a built model remembers: where it came from, and which of its parts are opflab's."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core.base.component import Component

from opflab.errors import CaseError
from opflab.models.machinery.base import Model, Quantity, Relation
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.levels import Physics
from opflab.solvers import Index

if TYPE_CHECKING:
    from opflab.models.machinery.declaring import Formulation

PRICED = ("balance", "q_balance", "line_limit", "outage_limit")  # the rows whose duals a result reports
Options: TypeAlias = dict[str, Any]  # a formulation's keyword arguments. Only its builder knows their types
PointFields: TypeAlias = dict[str, Any]  # some of the fields of an `OperatingPoint`, by name


class LazyRows(Enum):
    """The rows of which a builder writes only the monitored ones. `studies/lazy/` finds out which those are."""

    FLOWS = auto()  # those that define each `flow` from the `injection` at every bus
    CONTINGENCIES = auto()  # `outage_limit`


@dataclass(frozen=True, eq=False)
class Traits:
    """What a formulation declares about itself. `opflab.models.formulation` describes the first three."""

    name: str
    title: str
    physics: Physics
    objectives: tuple[str, ...] = ("cost", "curtailment")
    aliases: tuple[str, ...] = ()
    old_names: tuple[tuple[str, str], ...] = ()  # of its options, each with its new name
    remark: str = ""  # printed with its result
    is_linearization: bool = False
    is_relaxation: bool = False  # of the AC-OPF, written in the products W = V Vᴴ
    with_candidates: bool = False  # it decides what is built
    with_open_branches: bool = False  # it may close switchable branches that are out of service
    losses: bool | None = None  # whether its lines have any, if that is not as usual for its physics
    read: Callable[[Model, "Origin"], PointFields] | None = None  # its flows and voltages, if not by the usual names
    is_secure: bool = False  # it takes the options of `outages.Contingencies`, and its result is checked for them
    lazy_rows: LazyRows | None = None  # which of its rows `solve` may leave out until they are needed

    @property
    def has_losses(self) -> bool:
        return self.physics > Physics.DC if self.losses is None else self.losses


@dataclass(frozen=True, eq=False)
class Origin:
    """All that is needed to build the model again, and to read its answer."""

    grid: Grid
    formulation: "Formulation"  # the one that wrote the equations
    options: Options
    declared: Traits  # its own, or those of a user's formulation that changed its model
    monitored: tuple[Index, ...] | None = None  # the lazy rows that are written, if not all are

    @cached_property
    def monitored_set(self) -> frozenset[Index]:
        return frozenset(self.monitored or ())

    @property
    def physics(self) -> Physics:
        return self.declared.physics

    @property
    def traits(self) -> Traits:
        return self.formulation.traits

    @property
    def line_limit(self) -> str:
        return self.options.get("line_limit") or "apparent"

    @property
    def minimises_cost(self) -> bool:
        """Whether the objective is the cost, alone or with that of upgrades. Only then do bids and shedding count."""
        return self.options["objective"] in ("cost", "line_upgrade")

    def __deepcopy__(self, memo: dict[int, object]) -> "Origin":
        return self  # it never changes, so clones of the model share it


class Addition(NamedTuple):
    """What `add_injection` was given."""

    bus: Label
    p_mw: Quantity
    q_mvar: Quantity
    cost: Quantity


@dataclass(eq=False)
class Record:
    """What opflab wrote into a model, so that it can tell that from what the user added or changed."""

    origin: Origin
    components: dict[str, Component] = field(default_factory=dict)  # as they were built, by name
    priced_rows: dict[str, list[Relation]] = field(default_factory=dict)  # their expressions, likewise
    cost: Quantity = None
    injections: dict[str, Addition] = field(default_factory=dict)
    as_built: dict[tuple[str, Index], Quantity] = field(default_factory=dict)  # the expressions that injections changed

    def remember(self, m: Model, built: Iterable[Component]) -> None:
        self.components = {part.local_name: part for part in built}
        priced = self.components.keys() & PRICED
        self.priced_rows = {name: [row.expr for row in self.components[name].values()] for name in priced}
        self.cost = m.cost.expr if "cost" in self.components else None

    def has_its_priced_rows(self, m: Model) -> bool:
        """Whether the rows whose duals are reported are still the very ones that were built."""
        for name, as_built in self.priced_rows.items():
            now = [row.expr for row in getattr(m, name, {}).values() if row.active]
            if list(map(id, now)) != list(map(id, as_built)):
                return False
        return bool(self.priced_rows)


def attach(m: Model, record: Record) -> None:
    m._opflab = record


def is_built(model: object) -> bool:
    """Whether opflab built this model or block."""
    return hasattr(model, "_opflab")


def record_of(model: Model) -> Record:
    if is_built(model):
        return model._opflab
    expected = "Expected a model or a block from opflab.build"
    if not isinstance(model, pyo.Block):
        raise CaseError(f"{expected}, and this {type(model).__name__} is not one.")
    inner = [block.name for block in model.block_data_objects() if is_built(block)]
    advice = f" Pass one of its blocks, such as {inner[0]}." if inner else ""
    raise CaseError(f"{expected}, and this model is not one.{advice}")


def origin_of(model: Model) -> Origin:
    return record_of(model).origin
