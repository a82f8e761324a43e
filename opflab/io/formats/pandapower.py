"""What powerio does not read in a pandapower network: its switches, and what its OPF may change."""

import json

import pandas as pd

from opflab.errors import CaseError, as_case_error, listing
from opflab.io.formats.repairs import Changes
from opflab.io.limits import Json

NOT_READ = (
    "trafo3w",
    "impedance",
    "ward",
    "xward",
    "motor",
    "asymmetric_load",
    "asymmetric_sgen",
    "svc",
    "tcsc",
    "ssc",
    "vsc",
)
DAMAGE = ValueError, KeyError, TypeError, AttributeError, RecursionError
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")
EDITED = ("line", "trafo", "load", "gen", "sgen", "ext_grid", "shunt", "storage", "dcline")
OTHER_WAY = 'Pass to_ppc(net, mode="opf", init="flat") from its converter to load_case instead.'


def prepare(whole: dict[str, Json], place: str) -> tuple[str, Changes]:
    """The same network, in terms that powerio reads."""
    with as_case_error(lambda error: f"{place}: this pandapower network is damaged ({error!r})", *DAMAGE):
        tables = {name: _table(whole["_object"].get(name)) for name in (*EDITED, *NOT_READ, "switch")}
        if used := [name for name in NOT_READ if any(tables[name].get("in_service", ()))]:
            raise CaseError(f"{place}: its table {listing(used)} cannot be converted. {OTHER_WAY}")
        changes = Changes(_apply_switches(tables), is_free_without_cost=True)
        changes.notes += _hold_fixed_units(tables)
        for table in (tables["line"], tables["trafo"]):
            percent = table.reindex(columns=["max_loading_percent"]).iloc[:, 0].astype(float)
            changes.rating_shares += (percent.fillna(100) / 100).tolist()
        for name in (name for name in EDITED if len(tables[name])):
            rows = tables[name].astype(object).where(tables[name].notna(), None)
            whole["_object"][name]["_object"] = json.dumps(rows.to_dict("split"))
        whole["_object"].pop("switch", None)
    return json.dumps(whole), changes


def _table(stored: Json) -> pd.DataFrame:
    parts = json.loads(stored["_object"]) if stored else {}
    return pd.DataFrame(parts.get("data"), parts.get("index"), parts.get("columns"), dtype=object)


def _apply_switches(tables: dict[str, pd.DataFrame]) -> list[str]:
    import networkx as nx  # slow to import

    joined, opened = nx.Graph(), 0
    for switch in tables["switch"].itertuples():
        if switch.et == "b" and switch.closed:
            joined.add_edge(switch.bus, switch.element)
        elif switch.et in ("l", "t") and not switch.closed:
            table = tables["line" if switch.et == "l" else "trafo"]
            table.loc[table.index == switch.element, "in_service"], opened = False, opened + 1
    kept = {i: min(buses) for buses in nx.connected_components(joined) for i in buses}
    for table in (tables[name] for name in EDITED):
        ends = [column for column in BUS_COLUMNS if column in table]
        for column in ends:
            table[column] = [kept.get(i, i) for i in table[column]]
        if len(ends) == 2:
            table.loc[table[ends[0]] == table[ends[1]], "in_service"] = False
    notes = []
    if opened:
        notes.append("a branch with an open switch is out of service, so it draws no charging current")
    if kept:
        notes.append("of buses that closed switches join, the first gets all that is connected to them")
    return notes


def _hold_fixed_units(tables: dict[str, pd.DataFrame]) -> list[str]:
    """By default, pandapower's OPF may change a gen, and may not change an sgen or a load."""
    for name, by_default, powers in (("gen", True, ["p_mw"]), ("sgen", False, ["p_mw", "q_mvar"])):
        table = tables[name]
        flags = table.get("controllable", [None] * len(table))
        is_fixed = [not (by_default if flag is None else flag) for flag in flags]
        for power in powers if any(is_fixed) else ():
            for side in ("min", "max"):
                table.loc[is_fixed, f"{side}_{power}"] = (table[power] * table.get("scaling", 1))[is_fixed]
    return ["its controllable loads are fixed"] if any(tables["load"].get("controllable", ())) else []
