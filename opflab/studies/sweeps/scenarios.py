"""Turns a table or a function into edits of a network: plain data, which can be sent to another process."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from opflab.network.edits import Columns
from opflab.network.elements import TABLES
from opflab.network.tables import Network, tables_in_use
from opflab.network.validation import CARRIED, meant_column

Edit = Columns | Network | str  # a network if its rows have changed; the message if the scenario cannot be made


class FromFunction:
    """`change(network, value)` edits a copy of the network, for each value."""

    def __init__(self, network: Network, change: Callable[[Network, Any], object], over: Iterable[object]) -> None:
        self.network, self.change = network, change
        self.edits: dict[int, Edit] = {}
        if isinstance(over, pd.DataFrame):
            self.names, self.values = over.index, [row for _, row in over.iterrows()]
        elif isinstance(over, pd.Series | Mapping):
            self.names, self.values = pd.Index(list(over.keys())), [value for _, value in over.items()]
        else:
            self.values = list(over)
            names = pd.Index(self.values, tupleize_cols=False) if all(map(np.isscalar, self.values)) else None
            self.names = names if names is not None and names.is_unique else pd.RangeIndex(len(self.values))

    def __getitem__(self, position: int) -> Edit:
        if position in self.edits:
            return self.edits[position]
        network = self.network.copy()
        try:
            returned = self.change(network, self.values[position])
        except Exception as error:  # the user's code; the other scenarios may be fine
            return f"The scenario's function raised {type(error).__name__}: {error}"
        if isinstance(returned, pd.DataFrame | pd.Series):
            return "The scenario's function returned a table. It must edit the network, or return one."
        edit = _difference(self.network, returned if isinstance(returned, Network) else network)
        return (isinstance(edit, Network) and self._misspelt_column(edit)) or edit

    def _misspelt_column(self, edited: Network) -> str:
        """A message if the function has added a column that looks like one of opflab's, or else nothing."""
        for table in TABLES:
            for header in getattr(getattr(edited, table), "columns", ()):
                if header not in getattr(self.network, table) and (meant := meant_column(table, header)):
                    return f"The scenario's function sets the column {header!r} of {table}. Did you mean {meant!r}?"
        return ""

    def fingerprint(self) -> bytes:
        """A digest of what the function does, since its source does not show the variables that it reads."""
        self.edits = {position: self[position] for position in range(len(self.values))}
        digest = hashlib.sha256()
        for edit in self.edits.values():
            plain = {place: column.tolist() for place, column in edit.items()} if isinstance(edit, dict) else edit
            digest.update(repr(contents_of(plain) if isinstance(plain, Network) else plain).encode())
        return digest.digest()


def contents_of(network: Network, without: Sequence[str] = ()) -> list[object]:
    """The network as text, without the columns that are only carried for a MATPOWER file, which change no answer."""
    tables = [getattr(network, table) for table in tables_in_use(network)]
    used = [[name not in without and not str(name).startswith(CARRIED) for name in table] for table in tables]
    texts = (table.loc[:, kept].to_csv(lineterminator="\n") for table, kept in zip(tables, used, strict=True))
    return [network.base_mva, *texts]


def _difference(before: Network, after: Network) -> Columns | Network:
    """The columns that were changed. If more than numbers was changed, the whole network."""
    edit: Columns = {}
    for table in TABLES:
        old, new = getattr(before, table), getattr(after, table)
        if not isinstance(new, pd.DataFrame) or after.base_mva != before.base_mva:
            return after
        if old.equals(new):
            continue
        if not (old.index.equals(new.index) and old.columns.equals(new.columns)):
            return after
        edit |= {(table, name): column.to_numpy() for name, column in new.items() if not column.equals(old[name])}
    return edit
