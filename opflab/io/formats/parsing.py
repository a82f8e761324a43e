"""Calls powerio, which parses another tool's case and writes it as MATPOWER's tables."""

import io
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from opflab.errors import CaseError
from opflab.io.formats import repairs
from opflab.io.matlab.statements import run
from opflab.io.matlab.types import Struct

if TYPE_CHECKING:
    from powerio import BalancedNetwork, BusMerge

UNKNOWN_JSON = (
    "opflab reads the JSON files of pandapower, PowerModels, Egret and PGLib-UC. This one has no buses in the form of "
    "the first three, and no thermal_generators."
)


def parse(text: str, kind: str | None, place: str, name: str) -> tuple["BalancedNetwork", list[str]]:
    """The case, and powerio's notes on it. `kind` is powerio's name for the format."""
    powerio = _powerio(place)
    try:
        module = powerio.parse(io.StringIO(text), format=kind, name=f"{name}.json")
    except (powerio.PowerIOError, OSError) as error:
        is_unknown_format = "FORMAT.UNKNOWN" in (getattr(error, "code", None) or "")
        cause = UNKNOWN_JSON if is_unknown_format else f"cannot be read: {error}"
        raise CaseError(f"{place}: {cause}") from None
    parsed, notes = module.value, [one.message for one in module.diagnostics]
    if isinstance(parsed, powerio.TimeSeries):
        notes.append(f"only the first of its {len(parsed)} snapshots is read")
        parsed = parsed[0]
    if not isinstance(parsed, powerio.BalancedNetwork):
        raise CaseError(f"{place}: it holds a {type(parsed).__name__}, and opflab reads balanced networks")
    return parsed, notes


def merge_switched_buses(parsed: "BalancedNetwork", place: str) -> "BusMerge":
    """Buses that a closed switch joins become one."""
    try:
        return parsed.merge_buses()
    except _powerio(place).PowerIOError as error:
        raise CaseError(f"{place}: cannot be read: {error}") from None


def as_matpower(parsed: "BalancedNetwork", place: str) -> tuple[Struct, list[str]]:
    """MATPOWER's tables, and powerio's notes on what they cannot hold."""
    powerio = _powerio(place)
    try:
        written = powerio.emit(powerio.PioModule.from_value(parsed), "matpower")
    except powerio.PowerIOError as error:
        raise CaseError(f"{place}: cannot be read: {error}") from None
    case = run(str(written.text), f"{place}, as a MATPOWER case").variables["mpc"]
    with np.errstate(all="ignore"):  # validation refuses what is not a number
        repairs.repair(case, parsed, place)
    return case, [one.message for one in written.diagnostics]


def _powerio(place: str) -> ModuleType:
    try:
        import powerio
    except ImportError:
        raise CaseError(f"{place}: this format needs opflab's `formats` extra, which is: pip install powerio") from None
    return powerio
