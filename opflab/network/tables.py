"""`Network`: five pandas tables that the user is free to edit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from opflab.errors import CaseError, refuse, require_choice
from opflab.network import cells
from opflab.network.elements import TABLES, Label
from opflab.network.validation import Elements, Locator, TableReader, known_columns, read_base_power, read_elements


class Network:
    """A power system, as the tables `buses`, `generators`, `loads`, `branches` and `grid_connections`.

    Edit the tables with pandas, or add rows with the `add_` methods, which take any column as a keyword. The tables are
    validated whenever they are used. Columns that end in `_pu` are per unit on `base_mva`.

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

    __slots__ = ("base_mva", "currency", "description", "name", *TABLES)

    def __init__(self, name: str = "network", *, base_mva: float = 100.0, currency: str = "") -> None:
        self.name = name
        self.base_mva = base_mva
        self.currency = currency
        self.description = ""
        self.buses: pd.DataFrame = _frame("buses", {})
        self.generators: pd.DataFrame = _frame("generators", {})
        self.loads: pd.DataFrame = _frame("loads", {})
        self.branches: pd.DataFrame = _frame("branches", {})
        self.grid_connections: pd.DataFrame = _frame("grid_connections", {})

    def add_bus(self, label: Label, **columns: Any) -> Label:
        """Add a bus.

        Args:
            label: Its name, as a whole number or text.
            **columns: Any columns of the table, such as `vn_kv`, `vm_min_pu`, `vm_max_pu` and `is_reference`.

        Returns:
            Its label.

        Example:
            >>> opflab.Network().add_bus("town", vn_kv=20, is_reference=True)
            'town'
        """
        return self._add("buses", label, columns)

    def add_line(self, from_bus: Label, to_bus: Label, *, label: Label | None = None, **columns: Any) -> Label:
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

    def add_generator(self, bus: Label, *, p_max_mw: float, label: Label | None = None, **columns: Any) -> Label:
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

    def add_load(self, bus: Label, *, p_mw: float, label: Label | None = None, **columns: Any) -> Label:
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
        self, bus: Label, *, buy_per_mwh: float, sell_per_mwh: float, label: Label | None = None, **columns: Any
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
        twin = Network.__new__(Network)
        twin.name, twin.base_mva, twin.description = self.name, self.base_mva, self.description
        twin.currency = self.currency
        for table in TABLES:
            setattr(twin, table, getattr(self, table).copy())
        return twin

    def __repr__(self) -> str:
        counts = ", ".join(f"{table}: {len(getattr(self, table))}" for table in TABLES)
        return f"<Network {self.name!r} on {self.base_mva} MVA; {counts}>"

    def _add(self, table: str, label: Label | None, columns: dict[str, Any]) -> Label:
        frame = getattr(self, table)
        for column in columns:
            require_choice(f"column of {table}", column, [*known_columns(table), "name", *_own_columns(table, frame)])
        if label is None:
            label = 1 + int(max((old for old in frame.index.tolist() if not isinstance(old, str)), default=0))

        reader = TableReader(read_base_power(self.base_mva, self.name), lambda table, position: self.name)
        if table != "buses":
            named = self.buses.index.isin([columns.get(end) for end in ("bus", "from_bus", "to_bus")])
            reader.read("buses", self.buses.index[named].tolist(), self.buses[named].to_dict("list"))
            reader.buses = dict.fromkeys(self.buses.index.tolist()) | reader.buses
        rows = reader.read(table, [label], {column: [cell] for column, cell in columns.items()})
        refuse(reader.faults)
        if label in frame.index.tolist():
            raise CaseError(f"{self.name}: there is already a {TABLES[table].noun.replace('_', ' ')} {label!r}")

        own = {column: [cell] for column, cell in columns.items() if column not in known_columns(table)}
        row = _frame(table, rows, own)
        if frame.index.empty:  # concat would take its types from the empty table
            row = row.reindex(columns=frame.columns.union(row.columns, sort=False))
        setattr(self, table, row if frame.index.empty else pd.concat([frame, row]))
        return next(iter(rows))


def elements_of(network: Network) -> Elements:
    """The network's rows, validated."""
    if not isinstance(network, Network):
        hint = f" Try opflab.load_case({network!r})." if isinstance(network, str) else ""
        raise CaseError(f"Expected a Network, and got a {type(network).__name__}.{hint}")
    frames = {table: getattr(network, table) for table in TABLES}
    return read_elements(frames, read_base_power(network.base_mva, network.name), lambda table, position: network.name)


def network_from(name: str, base_mva: float, frames: Mapping[str, pd.DataFrame], locate: Locator) -> Network:
    """A network from tables as a file gave them: validated, in per unit, and with their blanks filled."""
    network = Network(name, base_mva=base_mva)
    frames = {table: frames.get(table, getattr(network, table)) for table in TABLES}
    for table, rows in read_elements(frames, base_mva, locate, warn_of_slips=False).items():
        own = {column: frames[table][column].tolist() for column in _own_columns(table, frames[table])}
        setattr(network, table, _frame(table, rows, own))
    return network


def _own_columns(table: str, frame: pd.DataFrame) -> list[str]:
    """The columns that opflab does not read, and keeps for the user."""
    return [column for column in frame.columns if isinstance(column, str) and column not in known_columns(table)]


def _frame(table: str, rows: Mapping[Label, Any], own_columns: Mapping[str, list[Any]] | None = None) -> pd.DataFrame:
    element, noun, rare_columns = TABLES[table]
    columns: dict[str, Any] = {}
    for position, (column, read) in enumerate(cells.column_readers(element).items()):
        values, default = [row[position] for row in rows.values()], element._field_defaults.get(column)
        if column in rare_columns and all(value == default or cells.is_blank(value) for value in values):
            continue
        if read is cells.read_label:
            columns[column] = values
        elif default == ():
            columns[column] = np.fromiter((value or None for value in values), dtype=object, count=len(values))
        else:
            columns[column] = np.array(values, dtype=bool if read is cells.read_yes_or_no else float)
    return pd.DataFrame(columns | dict(own_columns or {}), index=pd.Index(list(rows), name=noun))
