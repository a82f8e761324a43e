"""`Net`: a pandapower network while it is being read."""

from collections.abc import Mapping
from math import nan

import pandas as pd

from opflab.errors import CaseError
from opflab.io.formats.draft import Draft
from opflab.io.formats.source_tables import SourceRow, SourceTable
from opflab.network.cells import CellValue
from opflab.network.validation import read_base_power


class Net:
    """`net["line"]` is one of its tables, and `net.draft` is what they become."""

    def __init__(self, content: Mapping[str, object], name: str, place: str) -> None:
        self.content = content
        self.draft = Draft(name, read_base_power(content.get("sn_mva", 1.0), place), place)
        self.tables: dict[str, SourceTable] = {}  # those that have been asked for
        self.main_bus: dict[int, int] = {}  # of the buses that closed switches join, the one that stands for all
        options = content.get("user_pf_options")
        self.options = dict(options) if isinstance(options, Mapping) else {}  # each is taken out when it is used
        self.has_t_model = self.options.pop("trafo_model", "t") == "t"
        settings = pd.DataFrame([{"f_hz": content.get("f_hz")}], index=["settings"])
        self.f_hz = next(iter(SourceTable("the network's", settings, place))).positive("f_hz", 50.0)

    def __getitem__(self, name: str) -> SourceTable:
        if name not in self.tables:
            frame = self.content.get(name, pd.DataFrame())
            if not isinstance(frame, pd.DataFrame):
                raise CaseError(f"{self.draft.place}: {name} must be a table, and it is a {type(frame).__name__}")
            self.tables[name] = SourceTable(name, frame, self.draft.place)
        return self.tables[name]

    def own_bus(self, row: SourceRow, column: str = "bus") -> int:
        """The label of the bus that this column names."""
        return label_of(row.element_of(self["bus"], column))

    def bus(self, row: SourceRow, column: str = "bus") -> int:
        """The label of the bus to which the element is connected, once switches have joined buses."""
        return self.main_bus[self.own_bus(row, column)]

    def kv(self, bus: int) -> float:
        return self.draft.buses[bus].cells["vn_kv"]

    def base_ohm(self, bus: int) -> float:
        return self.kv(bus) ** 2 / self.draft.base_mva

    def add_inner_bus(self, row: SourceRow, like: int, part: str) -> int:
        """A bus inside an element. It has the voltage level, the limits and the place of the bus it is `like`."""
        outer = self.draft.buses[like].cells
        shared = {column: outer.get(column, nan) for column in ("vn_kv", "vm_min_pu", "vm_max_pu", "x", "y")}
        name = name_of_part(row, part)
        return self.draft.add_bus(row, **shared, name=name, zone=outer.get("zone", ""), in_service=is_in_service(row))


def label_of(bus: SourceRow) -> int:
    if not isinstance(bus.index, int):
        raise bus.fault("the index of a bus must be a whole number")
    return bus.index + 1


def is_in_service(row: SourceRow) -> bool:
    return row.flag("in_service", True)


def description(row: SourceRow) -> dict[str, CellValue]:
    """The columns that every element has."""
    return {"name": row.text("name"), "kind": row.text("type"), "in_service": is_in_service(row)}


def name_of_part(row: SourceRow, part: str) -> str:
    return f"{row.text('name') or row}, {part}"
