"""A result as plain dictionaries and lists, ready for JSON."""

import math
from typing import Any

import pandas as pd

from opflab.results.schedules.schedule import Schedule, tables_of
from opflab.results.state_tables import state_of

MORE_TABLES = ("history", "iterations", "cycles", "zones", "exchanges", "corrections")
MORE_FIGURES = ("investment", "co2_t", "co2_price", "is_exact", "eigenvalue_ratio", "moved_mw", "extra_cost")


def tables_in(result: Any) -> dict[str, pd.DataFrame]:
    """Of a result, a power flow or a schedule."""
    names = tables_of(result) if isinstance(result, Schedule) else state_of(result).tables
    return {name: getattr(result, name) for name in names}


def as_record(result: Any) -> dict[str, Any]:
    return {
        **figures_of(result),
        "warnings": result.warnings,
        "check": {"passed": result.check.passed, "violations": rows_of(result.check.violations)},
        **{table: rows_of(frame) for table, frame in tables_in(result).items()},
        **{name: rows_of(frame) for name, frame in more_tables(result).items()},
    }


def figures_of(result: Any) -> dict[str, Any]:
    """The part of the record that is single values."""
    return {
        "status": "solved",
        "format_version": 1,
        "case": result.network.name,
        "model": result.formulation,
        "solver": getattr(result, "solver", None),
        **{name: _plain(getattr(result, name, None)) for name in ("cost", "objective", "losses_mw")},
        **{name: _plain(getattr(result, name)) for name in MORE_FIGURES if hasattr(result, name)},
        **({"bound": _plain(result.bound)} if isinstance(result, Schedule) else {}),
    }


def more_tables(result: Any) -> dict[str, pd.DataFrame]:
    """Those that only some kinds of result have."""
    tables = {name: getattr(result, name) for name in MORE_TABLES if hasattr(result, name)}
    if len(getattr(result, "constraints", ())):
        tables["constraints"] = result.constraints
    if hasattr(result, "splitting_outages"):
        tables["splitting_outages"] = pd.DataFrame({"branch": result.splitting_outages})
    return tables


def rows_of(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A list of rows, and not a dictionary, whose keys would turn the label 1 into "1"."""
    labelled = frame.reset_index() if any(frame.index.names) else frame
    return [{name: _plain(cell) for name, cell in row.items()} for row in labelled.to_dict("records")]


def _plain(cell: Any) -> Any:
    if isinstance(cell, pd.Timestamp):
        return cell.isoformat()
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
