"""What a built model remembers: where it came from, and which of its parts are opflab's."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.machinery.base import Model, Quantity
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.levels import Physics

SWEPT = ("dc", "dispatch")
PRICED = ("balance", "q_balance", "line_limit", "outage_limit")  # the rows whose duals a result reports


@dataclass(frozen=True, eq=False)
class Traits:
    """What a formulation declares about itself. `opflab.models.formulation` describes the first four."""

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
    read: Callable[[Model, "Origin"], dict[str, Any]] | None = None  # its flows and voltages, if not by the usual names
    is_secure: bool = False  # it takes the options of `outages.Contingencies`, and its result is checked for them
    violated: Callable[["Origin", Any], Iterable[Any]] | None = None  # at a point, the limits not yet `monitored`

    @property
    def swept_as(self) -> str:
        return {"ptdf": "dc"}.get(self.name, self.name * (self.name.startswith("ac_") or self.name in SWEPT))

    @property
    def lazy_above(self) -> float:
        return {"ptdf": 100, "secure_dc": 0}.get(self.name, float("inf"))

    @property
    def has_losses(self) -> bool:
        return self.physics > Physics.DC if self.losses is None else self.losses


@dataclass(frozen=True, eq=False)
class Origin:
    """All that is needed to build the model again, and to read its answer."""

    grid: Grid
    formulation: Any  # the Formulation that wrote the equations
    options: dict[str, Any]
    declared: Traits  # its own, or those of a user's formulation that changed its model
    monitored: tuple[Any, ...] | None = None  # the limits that are written, if not all are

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
        """Alone, or with the cost of upgrades. Only then do bids and shedding count."""
        return self.options["objective"] in ("cost", "line_upgrade")

    def __deepcopy__(self, memo: dict[int, Any]) -> "Origin":
        return self  # it never changes, so clones of the model share it


class Addition(NamedTuple):
    """What `add_injection` was given."""

    bus: Label
    p_mw: Quantity
    q_mvar: Quantity
    cost: Quantity


@dataclass(eq=False)
class Record:
    origin: Origin
    components: dict[str, Any] = field(default_factory=dict)  # as they were built, by name
    priced_rows: dict[str, list[Any]] = field(default_factory=dict)  # their expressions, likewise
    cost: Quantity = None
    injections: dict[str, Addition] = field(default_factory=dict)
    as_built: dict[tuple[str, Any], Quantity] = field(default_factory=dict)  # the expressions that injections changed

    def remember(self, m: Model, built: Iterable[Any]) -> None:
        self.components = {part.local_name: part for part in built}
        priced = self.components.keys() & PRICED
        self.priced_rows = {name: [row.expr for row in self.components[name].values()] for name in priced}
        self.cost = m.cost.expr if "cost" in self.components else None

    def has_its_priced_rows(self, m: Model) -> bool:
        """Whether the rows whose duals are reported are still the very ones that were built."""
        now = {name: [row.expr for row in getattr(m, name, {}).values() if row.active] for name in self.priced_rows}
        return bool(now) and all(list(map(id, now[name])) == list(map(id, self.priced_rows[name])) for name in now)


def attach(m: Model, record: Record) -> None:
    m._opflab = record


def is_built(model: Any) -> bool:
    """Whether opflab built this model or block."""
    return hasattr(model, "_opflab")


def record_of(model: Model) -> Record:
    if not is_built(model):
        kind = "model" if isinstance(model, pyo.Block) else type(model).__name__
        inner = [block.name for block in model.block_data_objects() if is_built(block)] if kind == "model" else []
        advice = f" Pass one of its blocks, such as {inner[0]}." if inner else ""
        raise CaseError(f"Expected a model or a block from opflab.build, and this {kind} is not one.{advice}")
    return model._opflab


def origin_of(model: Model) -> Origin:
    return record_of(model).origin
