"""SimBench's grids: pandapower networks with a year of `profiles`, each a factor on an element's set-point."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from opflab.errors import CaseError, as_case_error, did_you_mean
from opflab.io.formats.draft import Entry, Varying
from opflab.io.formats.pandapower.net import Net

PREFIX = "simbench/"
MOST_VALUES = 150_000_000  # of 8 bytes each
PROFILES = {"load": ["load"], "gen": ["powerplants", "renewables"], "storage": ["storage"]}
PROFILES["sgen"] = PROFILES["gen"]


def simbench_grid(name: str) -> Mapping[str, object]:
    try:
        import simbench
    except ImportError:
        raise CaseError(f"{name}: SimBench's grids come with its own package: pip install simbench") from None
    code, codes = name.removeprefix(PREFIX), simbench.collect_all_simbench_codes()
    if code not in codes:
        advice = "simbench.collect_all_simbench_codes() lists them."
        raise CaseError(f"SimBench has no grid {code!r}.{did_you_mean(code, codes)} {advice}")
    return simbench.get_simbench_net(code)


def read_profiles(net: Net) -> None:
    """The tables keep the nominal powers, and the periods get those of each quarter of an hour."""
    profiles = net.content.get("profiles")
    if not isinstance(profiles, Mapping):
        return
    frames = {name: frame for name, frame in profiles.items() if isinstance(frame, pd.DataFrame) and len(frame)}
    if not frames:
        return
    times = _times(frames, net.draft.place)
    entries = [entry for table in ("loads", "generators", "storage") for entry in net.draft.tables[table]]
    columns = [(entry, column) for entry in entries if entry.source.has("profile") for column in _varying(entry)]
    if len(times) * len(columns) > MOST_VALUES:
        advice = "Get it with simbench.get_simbench_net, keep fewer rows of each table in net.profiles, and load that"
        net.draft.notes.add(
            f"profiles: they are left out, as they need {len(times) * len(columns) * 8e-9:.1f} GB. {advice}"
        )
        return
    net.draft.periods = pd.DataFrame(index=times)
    for entry, column in columns:
        usual = entry.cells[column]
        entry.cells[column] = Varying(usual, usual * _factors(frames, entry, column))


def _varying(entry: Entry) -> list[str]:
    table = entry.source.table.name
    if table == "load":
        return ["p_mw", "q_mvar"] if "p_mw" in entry.cells else []
    is_held = table in ("gen", "sgen") and entry.cells["p_min_mw"] == entry.cells["p_max_mw"]
    return ["p_mw", "p_min_mw", "p_max_mw"] if is_held else ["p_mw"] if table in PROFILES else []


def _factors(frames: Mapping[str, pd.DataFrame], entry: Entry, column: str) -> np.ndarray:
    row = entry.source
    header = row.text("profile") + (f"_{column[0]}load" if row.table.name == "load" else "")
    for frame in (frames[name] for name in PROFILES[row.table.name] if header in frames.get(name, ())):
        factors = pd.to_numeric(frame[header], errors="coerce").to_numpy(dtype=float)
        if np.isnan(factors).any():
            raise row.fault(f"its profile {header!r} has no number in row {np.isnan(factors).argmax() + 1}")
        return factors
    raise row.fault(f"the network's profiles have no column {header!r}")


def _times(frames: Mapping[str, pd.DataFrame], place: str) -> pd.Index:
    """SimBench follows the clocks in Germany. The periods are in winter time all year, so that none comes twice."""
    if len({len(frame) for frame in frames.values()}) > 1:
        raise CaseError(f"{place}: the tables in its profiles differ in length. Keep the same rows of each.")
    with as_case_error(lambda error: f"{place}: the column `time` of its profiles cannot be read: {error}", Exception):
        clock = pd.DatetimeIndex(pd.to_datetime(next(iter(frames.values()))["time"], format="%d.%m.%Y %H:%M"))
        is_summer = ~clock.duplicated()  # of the hour that comes twice, the first
        return clock.tz_localize("Europe/Berlin", ambiguous=is_summer).tz_convert("+01:00")
