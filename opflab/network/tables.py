"""`Network`: pandas tables that the user is free to edit."""

import copy
from collections.abc import Container, Mapping, Sequence

import numpy as np
import pandas as pd

from opflab.errors import CaseError, refuse, require_choice, warn
from opflab.network import cells
from opflab.network.elements import NEWER, OPTIONAL, TABLES, Element, Label
from opflab.network.needs import NEED_OF, Need
from opflab.network.validation import Elements, Locator, TableReader, known_columns, read_base_power, read_elements


class Network:
    """A power system, as the tables `buses`, `generators`, `loads`, `branches`, `grid_connections`, `storage` and
    `dc_lines`.

    For a schedule, the table `periods` has a row for each period, with what changes in it.

    Edit the tables with pandas, or add rows with the `add_` methods, which take any column as a keyword. The tables are
    validated whenever they are used. Columns that end in `_pu` are per unit on `base_mva`. The list `warnings` has
    those that its file gave, and every report repeats them.

    Args:
        name: What results and messages call it.
        base_mva: The base power of the per-unit system.
        currency: Such as "€" or "CHF". Tables and figures show it. Nothing is converted.

    Example:
        >>> net = opflab.Network()
        >>> bus = net.add_bus("town")
        >>> unit = net.add_generator("town", p_max_mw=50, cost_per_mwh=20)
        >>> load = net.add_load("town", p_mw=30)
        >>> opflab.solve(net).cost
        600.0
    """

    __slots__ = ("_source", "base_mva", "currency", "description", "name", "periods", "warnings", *TABLES)

    def __init__(self, name: str = "network", *, base_mva: float = 100.0, currency: str = "") -> None:
        self.name = name
        self.base_mva = base_mva
        self.currency = currency
        self.description = ""
        self.warnings: list[str] = []
        self._source = ""  # the path that it was loaded from
        self.buses: pd.DataFrame = _frame("buses", {})
        self.generators: pd.DataFrame = _frame("generators", {})
        self.loads: pd.DataFrame = _frame("loads", {})
        self.branches: pd.DataFrame = _frame("branches", {})
        self.grid_connections: pd.DataFrame = _frame("grid_connections", {})
        self.storage: pd.DataFrame = _frame("storage", {})
        self.dc_lines: pd.DataFrame = _frame("dc_lines", {})
        self.periods: pd.DataFrame = pd.DataFrame(index=pd.Index([], name="period"))

    def add_bus(self, label: Label, **columns: object) -> Label:
        """Add a bus.

        Args:
            label: Its name, as a whole number or text.
            **columns: Any columns of the table, such as `vn_kv`, `vm_min_pu`, `vm_max_pu`, `is_reference` and `zone`.

        Returns:
            Its label.

        Example:
            >>> opflab.Network().add_bus("town", vn_kv=20, is_reference=True)
            'town'
        """
        return self._add("buses", label, columns)

    def add_line(self, from_bus: Label, to_bus: Label, *, label: Label | None = None, **columns: object) -> Label:
        """Add a line or transformer.

        Args:
            from_bus: Where it starts. A flow from here is positive.
            to_bus: Where it ends.
            label: Its name, as a whole number or text. By default, the next free number.
            **columns: Its data in per unit (`r_pu`, `x_pu`, `b_pu`, `rating_mva`) or, if its buses have a `vn_kv`, in
                ohms, microsiemens and amperes (`r_ohm`, `x_ohm`, `b_us`, `rating_a`).

        Returns:
            Its label.

        Example:
            >>> net = opflab.load_case("two_bus")
            >>> net.add_line(1, 2, x_pu=0.1, rating_mva=100)
            2
        """
        return self._add("branches", label, {"from_bus": from_bus, "to_bus": to_bus, **columns})

    def add_generator(self, bus: Label, *, p_max_mw: float, label: Label | None = None, **columns: object) -> Label:
        """Add a generator.

        Its cost is `cost_per_h + cost_per_mwh * p + cost_per_mw2h * p**2`, or straight lines through `cost_points`, a
        list of (MW, cost per hour).

        Args:
            bus: Where it stands.
            p_max_mw: Its maximum output.
            label: Its name, as a whole number or text. By default, the next free number.
            **columns: Any other columns of the table, such as its cost and `p_min_mw`.

        Returns:
            Its label.

        Example:
            >>> net = opflab.load_case("two_bus")
            >>> net.add_generator(2, p_max_mw=50, cost_per_mwh=0, label="wind")
            'wind'
        """
        return self._add("generators", label, {"bus": bus, "p_max_mw": p_max_mw, **columns})

    def add_load(self, bus: Label, *, p_mw: float, label: Label | None = None, **columns: object) -> Label:
        """Add a load. It is fixed unless it has a `bid_per_mwh` or a `shed_cost_per_mwh`.

        Args:
            bus: Where it stands.
            p_mw: What it takes. For a flexible load, the most that it takes.
            label: Its name, as a whole number or text. By default, the next free number.
            **columns: Any other columns of the table, such as `q_mvar`.

        Returns:
            Its label.

        Example:
            >>> net = opflab.load_case("two_bus")
            >>> net.add_load(1, p_mw=20, label="factory")
            'factory'
        """
        return self._add("loads", label, {"bus": bus, "p_mw": p_mw, **columns})

    def add_grid_connection(
        self, bus: Label, *, buy_per_mwh: float, sell_per_mwh: float, label: Label | None = None, **columns: object
    ) -> Label:
        """Add a point of common coupling (PCC), where the network trades with a larger grid.

        Args:
            bus: Where it stands.
            buy_per_mwh: What the network pays for power that it imports.
            sell_per_mwh: What it earns for power that it exports.
            label: Its name, as a whole number or text. By default, the next free number.
            **columns: Any other columns of the table, such as `p_max_mw`, the limit either way.

        Returns:
            Its label.

        Example:
            >>> net = opflab.load_case("two_bus")
            >>> net.add_grid_connection(2, buy_per_mwh=7, sell_per_mwh=4, p_max_mw=50, label="PCC")
            'PCC'
        """
        prices = {"buy_per_mwh": buy_per_mwh, "sell_per_mwh": sell_per_mwh}
        return self._add("grid_connections", label, {"bus": bus, **prices, **columns})

    def add_storage(
        self, bus: Label, *, p_max_mw: float, energy_max_mwh: float, label: Label | None = None, **columns: object
    ) -> Label:
        """Add a battery, or any other store of energy. Only a schedule uses it.

        Args:
            bus: Where it stands.
            p_max_mw: The most that it discharges. By default, also the most that it charges.
            energy_max_mwh: The most that it holds.
            label: Its name, as a whole number or text. By default, the next free number.
            **columns: Any other columns of the table, such as `charge_efficiency`, `initial_mwh` and `inflow_mw`.

        Returns:
            Its label.

        Example:
            >>> net = opflab.load_case("two_bus")
            >>> net.add_storage(2, p_max_mw=20, energy_max_mwh=80, charge_efficiency=0.9, label="battery")
            'battery'
        """
        sizes = {"p_max_mw": p_max_mw, "energy_max_mwh": energy_max_mwh}
        return self._add("storage", label, {"bus": bus, **sizes, **columns})

    def add_dc_line(
        self, from_bus: Label, to_bus: Label, *, p_max_mw: float, label: Label | None = None, **columns: object
    ) -> Label:
        """Add a direct current (DC) line, whose flow the model chooses.

        Args:
            from_bus: Where it starts. A flow from here is positive.
            to_bus: Where it ends.
            p_max_mw: The most that it takes in at the from end. By default, also the most that it carries backwards.
            label: Its name, as a whole number or text. By default, the next free number.
            **columns: Any other columns of the table, such as `p_min_mw`, `loss_mw` and `loss_per_mw`.

        Returns:
            Its label.

        Example:
            >>> net = opflab.load_case("two_bus")
            >>> link = net.add_dc_line(1, 2, p_max_mw=50)
            >>> opflab.solve(net).cost
            2250.0
        """
        return self._add("dc_lines", label, {"from_bus": from_bus, "to_bus": to_bus, "p_max_mw": p_max_mw, **columns})

    def copy(self) -> "Network":
        """Copy the network.

        Returns:
            A copy, which can be edited without changing the original.

        Example:
            >>> net = opflab.load_case("two_bus")
            >>> evening = net.copy()
            >>> evening.loads["p_mw"] *= 1.2
            >>> opflab.solve(evening).cost, opflab.solve(net).cost
            (2780.0, 2300.0)
        """
        return copy_as(Period if isinstance(self, Period) else Network, self)

    def __repr__(self) -> str:
        counts = ", ".join(f"{table}: {len(getattr(self, table))}" for table in tables_in_use(self))
        return f"<Network {self.name!r} on {self.base_mva} MVA; {counts}>"

    def _add(self, table: str, label: Label | None, columns: dict[str, object]) -> Label:
        frame, also = getattr(self, table), ("name", "zone", "area") if table == "buses" else ("name",)
        for column in columns:
            require_choice(f"column of {table}", column, [*known_columns(table), *also, *_own_columns(table, frame)])
        if label is None:
            label = 1 + int(max((old for old in frame.index.tolist() if not isinstance(old, str)), default=0))

        reader = TableReader(read_base_power(self.base_mva, self.name), lambda table, position: self.name)
        if table != "buses":
            named = self.buses.index.isin([columns.get(end) for end in ("bus", "from_bus", "to_bus")])
            reader.read("buses", self.buses[named])
            reader.buses = dict.fromkeys(self.buses.index.tolist()) | reader.buses
        labels = pd.Index([label], dtype=object, tupleize_cols=False)
        rows = reader.read(table, pd.DataFrame({name: [cell] for name, cell in columns.items()}, labels, dtype=object))
        refuse(reader.faults + [one.message for one in reader.postponed if one.table == table])
        if label in frame.index.tolist():
            raise CaseError(f"{self.name}: there is already a {TABLES[table].in_words} {label!r}")

        own = {column: [cell] for column, cell in columns.items() if column not in known_columns(table)}
        row = _frame(table, rows, own, shown={*frame, *columns} & set(NEWER.get(table, ())))
        if frame.index.empty:  # concat would take its types from the empty table
            row = row.reindex(columns=frame.columns.union(row.columns, sort=False))
        setattr(self, table, row if frame.index.empty else pd.concat([frame, row]))
        return next(iter(rows))


class Period(Network):
    """A network as one period of a schedule. Its models use the storage, and can switch generators off."""

    __slots__ = ()


def copy_as(kind: type[Network], network: Network, **tables: pd.DataFrame) -> Network:
    """A copy of this kind, with these tables in place of its own."""
    twin = kind.__new__(kind)
    for name in Network.__slots__:
        setattr(twin, name, tables[name] if name in tables else copy.copy(getattr(network, name)))
    return twin


def source_of(network: Network) -> str:
    return network._source


def note_source(network: Network, path: str) -> None:
    network._source = path


def tables_in_use(network: Network) -> list[str]:
    return [name for name in (*TABLES, "periods") if name not in (*OPTIONAL, "periods") or len(getattr(network, name))]


def elements_of(network: Network) -> Elements:
    """The network's rows, validated."""
    if not isinstance(network, Network):
        hint = f" Try opflab.load_case({network!r})." if isinstance(network, str) else ""
        if type(network).__name__ == "Schedule":  # the class cannot be imported here, as results import the network
            hint = " Give one of its periods, as in plan[t]."
        raise CaseError(f"Expected a Network, and got a {type(network).__name__}.{hint}")
    frames = {table: getattr(network, table) for table in TABLES}
    return read_elements(frames, read_base_power(network.base_mva, network.name), lambda table, position: network.name)


def network_from(
    name: str, base_mva: float, frames: Mapping[str, pd.DataFrame], locate: Locator, *, warns: bool = True
) -> Network:
    """A network from tables as a file gave them: validated, in per unit, and with their blanks filled."""
    network = Network(name, base_mva=base_mva)
    frames = {table: frames.get(table, getattr(network, table)) for table in TABLES}
    elements = read_elements(frames, base_mva, locate, warn_of_slips=False)
    for table, rows in elements.items():
        own = {column: frames[table][column].tolist() for column in _own_columns(table, frames[table])}
        shown = set(frames[table]) & set(NEWER.get(table, ()))
        for one in (one for one in elements.postponed if one.table == table):  # kept as given, for the user to correct
            rows[one.label] = rows[one.label]._replace(**one.cells)
        setattr(network, table, _frame(table, rows, own, shown))
    for need in Need if warns else ():
        if faults := [one.message for one in elements.postponed if one.need is need]:
            more = f" There are {len(faults) - 1} more faults like it." if len(faults) > 1 else ""
            warn(f"{as_sentence(faults[0])} This stops only {need.user}.{more}")
    return network


def as_sentence(words: str) -> str:
    """With a full stop at the end, unless it is a question."""
    return words if words.endswith("?") else f"{words.rstrip('.')}."


def _own_columns(table: str, frame: pd.DataFrame) -> list[str]:
    """The columns that opflab does not read, and keeps for the user."""
    return [column for column in frame.columns if isinstance(column, str) and column not in known_columns(table)]


def _frame(
    table: str, rows: Mapping[Label, Element], own: Mapping[str, list[object]] | None = None, shown: Container[str] = ()
) -> pd.DataFrame:
    """A rare column is left out if it has only its default, unless it is to be `shown`."""
    element, noun, rare_columns = TABLES[table]
    columns: dict[str, np.ndarray | Sequence[object]] = {}
    for position, (column, read) in enumerate(cells.column_readers(element).items()):
        values, default = [row[position] for row in rows.values()], element._field_defaults.get(column)
        is_hidden = column in rare_columns and column not in shown
        if is_hidden and all(value == default or cells.is_blank(value) for value in set(values)):
            continue
        if read is cells.read_label:
            columns[column] = values
        elif default in ((), ""):
            columns[column] = np.fromiter((value or None for value in values), dtype=object, count=len(values))
        elif column in NEED_OF and any(isinstance(value, str) for value in values):
            columns[column] = np.array(values, dtype=object)
        else:
            columns[column] = np.array(values, dtype=bool if read is cells.read_yes_or_no else float)
    return pd.DataFrame(columns | dict(own or {}), index=pd.Index(list(rows), name=noun))
