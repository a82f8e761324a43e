"""The tables and settings in a file that pandapower's `to_json` wrote."""

import json
from collections.abc import Mapping

import pandas as pd

from opflab.errors import as_case_error
from opflab.io.limits import Json, require_size

DAMAGE = ValueError, KeyError, TypeError, AttributeError, RecursionError


def is_pandapower_file(whole: Json) -> bool:
    return isinstance(whole, dict) and whole.get("_class") == "pandapowerNet"


def content_of(whole: Mapping[str, Json], place: str) -> dict[str, object]:
    """What the network in memory would hold. No object is rebuilt but the tables, so a file cannot run code."""
    with as_case_error(lambda error: f"{place}: this pandapower network is damaged ({error!r})", *DAMAGE):
        inner = whole["_object"]
        entries = json.loads(inner) if isinstance(inner, str) else inner  # pandapower 2.0 wrote it as text
        return {name: _unpacked(entry, f"{place}: {name}") for name, entry in entries.items()}


def _unpacked(entry: Json, place: str) -> object:
    if not isinstance(entry, dict):
        return entry
    if "_class" not in entry:
        return {name: _unpacked(part, place) for name, part in entry.items()}
    if entry["_class"] != "DataFrame":
        return entry["_object"]
    parts = json.loads(entry["_object"])
    if entry.get("orient", "split") != "split":
        return pd.DataFrame(parts, dtype=object)
    require_size(place, len(parts["index"]), len(parts["columns"]))
    return pd.DataFrame(parts["data"], parts["index"], parts["columns"], dtype=object)
