"""A table for each kind of element. A result, a power flow, a schedule and a sweep all have them."""

from collections.abc import Collection
from functools import cached_property

import pandas as pd

from opflab.errors import listing, warn
from opflab.network.elements import Label
from opflab.network.tables import Network
from opflab.results.display import Readable


class ElementTables(Readable):
    """An answer with a table for each kind of element. A subclass makes each in `_table`, when it is first used."""

    def _table(self, table: str) -> pd.DataFrame:
        raise NotImplementedError

    @cached_property
    def buses(self) -> pd.DataFrame:
        """`price` (the LMP, per MWh), `q_price`, `vm_pu` and `va_deg`."""
        return self._table("buses")

    @cached_property
    def generators(self) -> pd.DataFrame:
        """`p_mw` and `q_mvar`. In a schedule, also `is_on` and `reserve_mw`."""
        return self._table("generators")

    @cached_property
    def loads(self) -> pd.DataFrame:
        """`p_mw`, `q_mvar` and `unserved_mw`."""
        return self._table("loads")

    @cached_property
    def grid_connections(self) -> pd.DataFrame:
        """`p_mw` and `q_mvar`. Buying is positive."""
        return self._table("grid_connections")

    @cached_property
    def storage(self) -> pd.DataFrame:
        """`p_mw` and `q_mvar`. Discharging is positive.

        In a schedule, also `energy_mwh` and its `energy_value`, at the end of the period.
        """
        return self._table("storage")

    @cached_property
    def injections(self) -> pd.DataFrame:
        """The devices from `opflab.add_injection`: `p_mw` and `q_mvar`. Power into the bus is positive."""
        return self._table("injections")

    @cached_property
    def branches(self) -> pd.DataFrame:
        """The power into each end, `loading` (1 is the rating) and `shadow_price`."""
        return self._table("branches")

    @cached_property
    def dc_lines(self) -> pd.DataFrame:
        """The power into each end, as for a branch."""
        return self._table("dc_lines")


class PeriodTables(ElementTables):
    """An answer whose tables cover many periods. `answer[t]` is the result of period t."""


def what_was_given(thing: object) -> str:
    """The end of an error message, which names the type that was given in place of a result."""
    name = type(thing).__name__
    if isinstance(thing, PeriodTables):
        return f"{name}. Pass one of its periods, as plan[t]."
    return f"{name}."


def warn_of_injections(network: Network, injections: Collection[Label]) -> None:
    if injections:
        cause = "since it is part of a model, and a network has no table for it"
        warn(f"{network.name}: the injection {listing(injections)} is left out, {cause}. Add a load in its place.")
