"""The input tables of a PyPSA network: in memory, in a folder of CSV files, or in a netCDF file."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from opflab.errors import CaseError, as_case_error
from opflab.io.formats.pypsa.behaviour import Version, version_of
from opflab.io.formats.source_tables import SourceTable
from opflab.io.text import read_text
from opflab.network.cells import read_limit

PypsaNetwork: TypeAlias = Any  # PyPSA need not be installed
# What PyPSA works out and stores beside the input. A solved network is read as it was before it was solved.
RESULT = re.compile(
    r"[pq]\d*|e|mu(_\w+)?|\w+_opt|[rxgb]_pu(_eff)?|status|start_up|shut_down|state_of_charge|spill|p_dispatch|p_store"
    r"|marginal_price|v_mag_pu|v_ang|sub_network|generator|loss|n_mod|maintenance(_start|_status)?"
)
RESULT_IN = {"buses": "control", "lines": "v_nom", "shunt_impedances": "v_nom"}
NO_COMPONENTS = ("network", "snapshots", "sub_networks")
USUAL_DEFAULTS = {"control": "PQ", "sign": 1}


class Content(NamedTuple):
    tables: dict[str, SourceTable]  # under PyPSA's names, such as "storage_units"
    defaults: dict[str, Mapping[str, object]]  # by table and column. A file leaves out a column of defaults
    snapshots: pd.DataFrame  # the weights
    version: Version


def is_pypsa_network(case: object) -> bool:
    return any(kind.__name__ == "Network" and kind.__module__.startswith("pypsa.") for kind in type(case).__mro__)


def is_pypsa_folder(folder: Path) -> bool:
    def header(name: str) -> list[bytes]:
        if not (path := folder / f"{name}.csv").is_file():
            return []
        with path.open("rb") as stream:
            return re.findall(rb"\w+", stream.readline(2000))

    signs = {"network": b"pypsa_version", "buses": b"v_nom", "lines": b"bus0", "links": b"bus0"}
    try:
        return any(column in header(name) for name, column in signs.items())
    except OSError:
        return False


def opened_netcdf(path: Path) -> PypsaNetwork:
    try:
        import pypsa
    except ImportError:
        raise CaseError(f"{path}: a netCDF file is opened by PyPSA itself: pip install pypsa") from None
    with as_case_error(lambda error: f"{path}: PyPSA cannot read it: {error}", Exception):
        return pypsa.Network(path)


def content_in_memory(network: PypsaNetwork, place: str) -> Content:
    if not hasattr(network, "has_scenarios"):
        raise CaseError(f"{place} is of a PyPSA before 1.0. Save it with export_to_csv_folder, and load that folder.")
    if network.has_scenarios:
        raise CaseError(f"{place} has scenarios. Load one of them, from its method get_scenario.")
    tables, defaults = {}, {}
    for component in network.components.values():
        if (name := component.list_name) in NO_COMPONENTS:
            continue
        series = {column: frame for column, frame in component.dynamic.items() if frame.shape[1]}
        curves = getattr(component, "piecewise", {})
        series |= {f"{column}-pw": frame for column, frame in curves.items() if frame.shape[1]}
        tables[name] = _input_table(name, pd.DataFrame(component.static), series, place)
        defaults[name] = component.defaults["default"].to_dict()
    return Content(tables, defaults, network.snapshot_weightings, version_of(network.pypsa_version))


def content_of_folder(folder: Path) -> Content:
    snapshots = _snapshots(folder / "snapshots.csv")
    paths = sorted(folder.glob("*.csv"))
    tables = {}
    for path in (path for path in paths if "-" not in path.stem and path.stem not in NO_COMPONENTS):
        name = path.stem
        files = {other.stem.removeprefix(f"{name}-"): other for other in paths if other.stem.startswith(f"{name}-")}
        frame = _cells(path)
        series = {column: _series(file, frame, snapshots) for column, file in files.items() if _is_input(name, column)}
        tables[name] = _input_table(name, frame, series, str(folder))
    for path in (path for path in paths if path.stem.partition("-")[0] not in (*tables, *NO_COMPONENTS)):
        raise CaseError(f"{path}: there is no {path.stem.partition('-')[0]}.csv for these series")
    version = next(iter(_cells(folder / "network.csv").get("pypsa_version", ())), "")
    return Content(tables, dict.fromkeys(tables, USUAL_DEFAULTS), snapshots, version_of(version))


def _is_input(table: str, column: str) -> bool:
    return not RESULT.fullmatch(column) and column != RESULT_IN.get(table)


def _input_table(name: str, frame: pd.DataFrame, series: Mapping[str, pd.DataFrame], place: str) -> SourceTable:
    frame = frame[[column for column in frame if _is_input(name, column)]]
    return SourceTable(name, frame, place, {column: one for column, one in series.items() if _is_input(name, column)})


def _cells(path: Path) -> pd.DataFrame:
    """As text, since a name may be 1 or NA. The first column has the labels."""
    if not path.exists():
        return pd.DataFrame()
    with as_case_error(lambda error: f"{path}: cannot be read: {error}", ValueError):
        text = io.StringIO(read_text(path))
        rows = pd.read_csv(text, header=None, dtype=str, keep_default_na=False, skipinitialspace=True)
    if rows.shape[1] == 1 and rows[0].str.contains("[;\t|]").all():
        raise CaseError(f"{path}: its columns are not separated by commas. Export it from PyPSA again.")
    is_filled = rows != ""
    rows = rows.loc[is_filled.any(axis=1), is_filled.any(axis=0)]
    if rows.empty:
        return pd.DataFrame()
    _, *header = rows.iloc[0].str.strip()
    if "" in header:
        raise CaseError(f"{path}: a column has no header. Only the first may have none, and it holds the names.")
    for column in pd.Index(header)[pd.Index(header).duplicated()]:
        raise CaseError(f"{path}: two columns are called {column}")
    cells = rows.iloc[1:, 1:].replace(["NaN", "nan"], "")
    return cells.set_axis(header, axis=1).set_axis(rows.iloc[1:, 0].tolist())


def _numbers(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    try:
        return table.mask(table == "").astype(float)
    except ValueError:
        for column, cells in table.items():
            for row, cell in cells[cells != ""].items():
                try:
                    read_limit(cell)
                except ValueError as error:
                    raise CaseError(f"{path}: {column} in row {row} {error}") from None
        raise CaseError(f"{path}: not all of its cells are numbers") from None


def _series(path: Path, elements: pd.DataFrame, snapshots: pd.DataFrame) -> pd.DataFrame:
    if path.stem.endswith("-pw"):  # the points of a curve, which are only named in the warning
        return pd.DataFrame([[path.name]])
    series = _numbers(_cells(path), path)
    if len(series) != len(snapshots):
        raise CaseError(f"{path}: it has {len(series)} rows, and snapshots.csv has {len(snapshots)}")
    if series.columns.empty and len(elements):
        raise CaseError(f"{path}: it needs a first column for the snapshots, and then one for each element")
    for name in series.columns.difference(elements.index):
        raise CaseError(f"{path}: it has a column {name!r}, and {path.stem.partition('-')[0]}.csv has no such row")
    return series


def _snapshots(path: Path) -> pd.DataFrame:
    table = _cells(path)
    if not len(table):
        return pd.DataFrame(index=["now"])
    if "period" in table and "timestep" in table:
        years = _numbers(table[["period"]], path)["period"].astype(int)
        labels = pd.MultiIndex.from_arrays([years, table["timestep"]])
    else:
        labels = _as_labels(pd.Index(table.get("snapshot", table.index)))
    weights = _numbers(table.drop(columns=["snapshot", "period", "timestep"], errors="ignore"), path)
    return weights.set_axis(labels)


def _as_labels(texts: pd.Index) -> pd.Index:
    if all(re.fullmatch(r"-?\d+", text) for text in texts):
        return texts.astype(int)
    if not all(re.match(r"\d{4}-", text) for text in texts):  # pandas would take PyPSA's "now" for the present time
        return texts
    times = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=any("+" in text for text in texts))
    return texts if times.hasnans else times
