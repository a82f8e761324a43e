"""Reads a MATPOWER case file, with the meaning that MATPOWER 8.1 gives it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from opflab.errors import CaseError, listing, refuse, warn
from opflab.io.limits import require_size
from opflab.io.matlab.columns import COLUMN_NUMBERS
from opflab.io.matlab.files import CaseFiles, RowLines
from opflab.io.matlab.types import Struct, Value
from opflab.io.matpower.costs import cost_columns
from opflab.io.matpower.dc_lines import read_dc_lines
from opflab.io.matpower.extras import add_extras
from opflab.network.tables import Network, network_from
from opflab.network.validation import read_base_power

Columns = dict[str, np.ndarray]
Place = Callable[[str, int | None], str]  # (MATPOWER's name for a table, position of a row or None) -> where it is

NEEDED = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_C TAP SHIFT BR_STATUS",
}
ADDED_IN_VERSION_2 = {"bus": "", "gen": "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX", "branch": "ANGMIN ANGMAX"}
NAME_LISTS = {
    "bus_name": ("buses", "name"),
    "gen_name": ("generators", "name"),
    "gentype": ("generators", "kind"),
    "genfuel": ("generators", "fuel"),
    "branch_name": ("branches", "name"),
}
MATRICES = (*NEEDED, "gencost", "dcline")
UNDERSTOOD = {"version", "baseMVA", "areas", "currency", *MATRICES, *NAME_LISTS}
LIMITS = {"VMIN": "vm_min_pu", "VMAX": "vm_max_pu", "QMIN": "q_min_mvar", "QMAX": "q_max_mvar"}  # only AC needs them


def read_matpower(path: Path, standard_case: Callable[[str], Path | None]) -> Network:
    case = CaseFiles(standard_case).read(path)
    return network_of_case(path.stem, case.fields, str(path), case.row_lines)


def network_of_case(title: str, case: Struct, file: str, row_lines: RowLines | None = None) -> Network:
    def place(table: str, position: int | None) -> str:
        if position is None:
            return file
        lines = (row_lines or {}).get(table, [])
        line = f", line {lines[position]}" if position < len(lines) else ""
        return f"{file}{line} ({table} row {position + 1})"

    refuse([f"{file}: the case has no {field}" for field in ("baseMVA", *NEEDED) if field not in case])
    tables = [field for field in MATRICES if field in case]
    refuse(f"{file}: {field} must be a matrix" for field in tables if getattr(case[field], "dtype", None) != np.float64)
    for field in tables:
        require_size(f"{file}: {field}", len(case[field]), 1)
    if ignored := [field for field, value in case.items() if field not in UNDERSTOOD and len(value)]:
        warn(f"{file}: opflab does not model {listing(ignored, most=20)}, and solves the case without")
    base_mva = read_base_power(_unwrapped(case["baseMVA"]), file)
    is_version_1 = _is_version_1(case, file)
    bus, gen, branch = (_named_columns(table, case[table], is_version_1, place) for table in NEEDED)
    odd = [(row, kind) for row, kind in enumerate(bus["BUS_TYPE"].tolist()) if kind not in (1, 2, 3, 4)]
    refuse(f"{place('bus', row)}: the bus type is {kind:g}, and must be 1, 2, 3 or 4" for row, kind in odd)
    loaded = np.flatnonzero((bus["PD"] != 0) | (bus["QD"] != 0))
    loads = {"bus": bus["BUS_I"][loaded], "p_mw": bus["PD"][loaded], "q_mvar": bus["QD"][loaded]}
    frames = {"buses": _buses(bus), "generators": _generators(gen, bus), "branches": _branches(branch)}
    frames["loads"] = pd.DataFrame(loads, index=loads["bus"])
    if np.size(case.get("gencost", ())):
        frames["generators"] = frames["generators"].join(cost_columns(case["gencost"], len(gen["PG"])))
    if np.size(case.get("dcline", ())):
        frames["dc_lines"] = read_dc_lines(case["dcline"], place)
    _add_names(frames, case, file)
    add_extras(frames, case, base_mva, is_version_1=is_version_1)
    for table, columns in (("buses", bus), ("generators", gen)):
        for name in LIMITS.keys() & columns.keys():
            if np.isnan(columns[name]).any():
                frames[table][LIMITS[name]] = frames[table][LIMITS[name]].astype(object).fillna("NaN")

    def locate(table: str, position: int | None) -> str:
        if table == "loads" and position is not None:
            position = int(loaded[position])
        return place({"generators": "gen", "branches": "branch", "dc_lines": "dcline"}.get(table, "bus"), position)

    network = network_from(title, base_mva, frames, locate)
    network.currency = case["currency"] if isinstance(case.get("currency"), str) else ""
    return network


def _unwrapped(value: Value) -> Value:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _is_version_1(case: Struct, file: str) -> bool:
    if "version" in case:
        version = str(_unwrapped(case["version"])).removesuffix(".0")
        if version not in ("1", "2"):
            raise CaseError(f"{file}: the case format is version {version}, and opflab reads versions 1 and 2")
        return version == "1"
    is_version_1 = case["gen"].shape[1] < 21
    if is_version_1 and case["branch"].shape[1] == 13 and (abs(case["branch"][:, 11:]) % 360).any():
        warn(f"{file}: without `mpc.version = '2';` this is a version 1 case, whose angle limits are not read")
    return is_version_1


def _named_columns(table: str, matrix: np.ndarray, is_version_1: bool, place: Place) -> Columns:
    needed, later = NEEDED[table].split(), ADDED_IN_VERSION_2[table].split()
    width = COLUMN_NUMBERS[needed[-1]]
    if len(matrix) and matrix.shape[1] < width:
        raise CaseError(f"{place(table, 0)}: {table} has {matrix.shape[1]} columns, and needs at least {width}")
    if table == "branch" and matrix.shape[1] == 12 and not is_version_1:
        raise CaseError(f"{place(table, 0)}: branch has 12 columns, so ANGMIN is there and ANGMAX is not")
    usable = min(matrix.shape[1], width) if is_version_1 else matrix.shape[1]  # version 1 keeps results further right
    columns = {
        name: matrix[:, COLUMN_NUMBERS[name] - 1] if COLUMN_NUMBERS[name] <= usable else np.zeros(len(matrix))
        for name in needed + later
    }
    refuse(
        f"{place(table, row)}: {name} (column {COLUMN_NUMBERS[name]}) is NaN, where a number is needed"
        for name, column in columns.items()
        if name not in LIMITS
        for row in np.flatnonzero(np.isnan(column)).tolist()
    )
    return columns


def _buses(bus: Columns) -> pd.DataFrame:
    columns = {
        "vn_kv": np.where(bus["BASE_KV"] > 0, bus["BASE_KV"], np.nan),
        "vm_min_pu": np.maximum(bus["VMIN"], 0),
        "vm_max_pu": bus["VMAX"],
        "is_reference": bus["BUS_TYPE"] == 3,
        "g_shunt_mw": bus["GS"],
        "b_shunt_mvar": bus["BS"],
        "vm_pu": bus["VM"],
        "va_deg": bus["VA"],
        "in_service": bus["BUS_TYPE"] != 4,
        "area": bus["BUS_AREA"],
        "zone": bus["ZONE"],
    }
    return pd.DataFrame(columns, index=bus["BUS_I"])


def _generators(gen: Columns, bus: Columns) -> pd.DataFrame:
    holds_voltage = np.isin(gen["GEN_BUS"], bus["BUS_I"][np.isin(bus["BUS_TYPE"], (2, 3))])
    # A unit that can only consume is a price-sensitive load. One Q limit gives its power factor.
    keeps_power_factor = (gen["PMIN"] < 0) & (gen["PMAX"] == 0) & ((gen["QMIN"] == 0) != (gen["QMAX"] == 0))
    with np.errstate(all="ignore"):
        q_per_p = np.where(keeps_power_factor, (gen["QMIN"] + gen["QMAX"]) / gen["PMIN"], np.nan)
    curves = np.column_stack([gen[name] for name in ("PC1", "QC1MIN", "QC1MAX", "PC2", "QC2MIN", "QC2MAX")])
    has_curve = (curves[:, [0, 3]] != 0).any(axis=1)
    has_curve &= ~((gen["PC1"] == gen["PC2"]) & (gen["QMIN"] == gen["QMAX"]))  # says no more than the fixed Q does
    columns = {
        "bus": gen["GEN_BUS"],
        "p_max_mw": gen["PMAX"],
        "p_min_mw": gen["PMIN"],
        "q_min_mvar": gen["QMIN"],
        "q_max_mvar": gen["QMAX"],
        "q_per_p": q_per_p,
        "capability_curve": [(c[:3], c[3:]) if has else None for c, has in zip(curves, has_curve, strict=True)],
        "p_mw": gen["PG"],
        "q_mvar": gen["QG"],
        "vm_set_pu": np.where(holds_voltage, gen["VG"], np.nan),
        "in_service": gen["GEN_STATUS"] > 0,
    }
    return pd.DataFrame(columns, index=range(1, len(curves) + 1))


def _branches(branch: Columns) -> pd.DataFrame:
    has_no_angle_limit = (branch["ANGMIN"] == 0) & (branch["ANGMAX"] == 0)
    columns = {
        "from_bus": branch["F_BUS"],
        "to_bus": branch["T_BUS"],
        "r_pu": branch["BR_R"],
        "x_pu": branch["BR_X"],
        "b_pu": branch["BR_B"],
        "rating_mva": np.where(branch["RATE_A"] == 0, np.inf, branch["RATE_A"]),
        "tap": np.where(branch["TAP"] == 0, 1.0, branch["TAP"]),
        "shift_deg": branch["SHIFT"],
        "angle_min_deg": np.where(has_no_angle_limit | (branch["ANGMIN"] <= -360), -np.inf, branch["ANGMIN"]),
        "angle_max_deg": np.where(has_no_angle_limit | (branch["ANGMAX"] >= 360), np.inf, branch["ANGMAX"]),
        "in_service": branch["BR_STATUS"] != 0,
    }
    if branch["RATE_C"].any():
        columns["emergency_rating_mva"] = np.where(branch["RATE_C"] == 0, np.nan, branch["RATE_C"])
    return pd.DataFrame(columns, index=range(1, len(branch["F_BUS"]) + 1))


def _add_names(frames: dict[str, pd.DataFrame], case: Struct, file: str) -> None:
    for field, (table, column) in NAME_LISTS.items():
        if field not in case:
            continue
        rows = case[field].tolist() if isinstance(case[field], np.ndarray) else case[field]
        rows = rows if isinstance(rows, list) and all(rows) else []
        names = rows[0] if len(rows) == 1 and len(frames[table]) > 1 else [row[0] for row in rows]
        if len(names) == len(frames[table]) and all(isinstance(name, str) for name in names):
            frames[table][column] = [name.strip() for name in names]
        else:
            warn(f"{file}: {field} is left out, because it is not one name for each of {len(frames[table])} {table}")
