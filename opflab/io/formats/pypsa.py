"""What powerio does not read in a PyPSA folder."""

import io
import re
from pathlib import Path

import pandas as pd

from opflab.errors import CaseError, as_case_error, listing
from opflab.io.formats.repairs import Changes
from opflab.io.limits import read_bytes
from opflab.io.text import read_text

COMPONENTS = ("lines", "transformers", "generators", "links", "storage_units", "stores", "loads")
NUMERIC = re.compile(r"[rxbg]|[pqsev]_(nom|set)|\w+_pu(_\w+)?|marginal_cost\w*|tap_ratio|phase_shift|efficiency")
NUMBER = r"|[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|nan)"
NOT_KEPT = {  # columns, by a part of their name
    "extendable": "nothing is built, so what is extendable has its present size",
    "committable": "committable units are always on",
    "ramp_limit": "ramp limits are left out",
    "sign": "a sign other than the usual one is not checked",
    "bus2": "only the first two buses of a link are read",
}


def is_pypsa_folder(folder: Path) -> bool:
    def header(name: str) -> list[bytes]:
        if not (path := folder / f"{name}.csv").is_file():
            return []
        with path.open("rb") as stream:
            return stream.readline(2000).strip().split(b",")

    try:
        return b"pypsa_version" in header("network") or b"v_nom" in header("buses") or b"bus0" in header("lines")
    except OSError:
        return False


def prepare(folder: Path) -> Changes:
    tables, changes = {name: _table(folder / f"{name}.csv") for name in COMPONENTS}, Changes()
    for path in sorted(folder.glob("*.csv")):
        if path.stem.partition("-")[0] in (*COMPONENTS, "buses", "shunt_impedances"):
            _refuse_what_would_be_misread(path)
    for name in ("lines", "transformers"):
        table = tables[name].reindex(columns=["type", "x", "s_max_pu"])
        sizes = table[["x", "s_max_pu"]].apply(pd.to_numeric, errors="coerce")
        if typed := table.index[table["type"].notna() & (sizes["x"].fillna(0) == 0)].tolist():
            advice = "In PyPSA, run n.calculate_dependent_values() before you export it."
            raise CaseError(f"{folder / name}.csv: {listing(typed)} has a standard type, and no impedance. {advice}")
        changes.rating_shares += sizes["s_max_pu"].fillna(1).tolist()
    used = {column for table in tables.values() for column in table if table[column].fillna(0).astype(bool).any()}
    changes.notes += [note for part, note in NOT_KEPT.items() if any(part in column for column in used)]
    if "marginal_cost" in tables["links"]:
        changes.notes.append("the costs of links are left out")
    if len(_table(folder / "global_constraints.csv")):
        changes.notes.append("global constraints are left out")
    if limits := [path.name for path in folder.glob("*-s_max_pu.csv")]:
        changes.notes.append(f"{listing(limits)} is not read")
    return changes


def _refuse_what_would_be_misread(path: Path) -> None:
    """powerio takes a cell that is no number for a blank, and a file with the line ends of an old Mac for one line."""
    if re.search(rb"\r(?!\n)", read_bytes(path)):
        raise CaseError(f"{path}: its lines end in a carriage return alone. Export it from PyPSA again.")
    table = _table(path, dtype=str, keep_default_na=False)
    for column in table if "-" in path.stem else filter(NUMERIC.fullmatch, table):
        cells = table[column].fillna("")
        for label, cell in cells[~cells.str.fullmatch(NUMBER, case=False)].items():
            raise CaseError(f"{path}: the {column} of {label!r} is {cell!r}, which is not a number")


def _table(path: Path, **how: object) -> pd.DataFrame:
    with as_case_error(lambda error: f"{path}: cannot be read: {error}", ValueError):
        return pd.read_csv(io.StringIO(read_text(path)), index_col=0, **how) if path.exists() else pd.DataFrame()
