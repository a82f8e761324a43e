"""A result as plain dictionaries and lists, ready for JSON."""

import math
from typing import Any, TypeAlias

import pandas as pd

from opflab.results.schedules.schedule import Schedule, tables_of
from opflab.results.state_tables import StateTables, state_of

AnyResult: TypeAlias = StateTables | Schedule  # a result, a power flow or a schedule
Record: TypeAlias = dict[str, Any]  # an object in JSON

MORE_TABLES = ("history", "iterations", "cycles", "zones", "exchanges", "corrections")
MORE_FIGURES = ("investment", "co2_t", "co2_price", "is_exact", "eigenvalue_ratio", "moved_mw", "extra_cost")


def tables_in(result: AnyResult) -> dict[str, pd.DataFrame]:
    """The tables of the elements, by name. A schedule also has its `periods`."""
    names = tables_of(result) if isinstance(result, Schedule) else state_of(result).tables
    return {name: getattr(result, name) for name in names}


def as_record(result: AnyResult) -> Record:
    """The whole result: its single values, its warnings, its check and its tables."""
    return {
        **figures_of(result),
        "warnings": result.warnings,
        "check": {"passed": result.check.passed, "violations": rows_of(result.check.violations)},
        **{table: rows_of(frame) for table, frame in tables_in(result).items()},
        **{name: rows_of(frame) for name, frame in more_tables(result).items()},
    }


def figures_of(result: AnyResult) -> Record:
    """The single values of a result, such as its cost."""
    figures: Record = {
        "status": "solved",
        "format_version": 1,
        "case": result.network.name,
        "model": result.formulation,
        "solver": getattr(result, "solver", None),
    }
    for name in ("cost", "objective", "losses_mw"):
        figures[name] = _plain(getattr(result, name, None))
    for name in MORE_FIGURES:
        if hasattr(result, name):
            figures[name] = _plain(getattr(result, name))
    if isinstance(result, Schedule):
        figures["bound"] = _plain(result.bound)
    return figures


def more_tables(result: AnyResult) -> dict[str, pd.DataFrame]:
    """The tables that only some kinds of result have, by name."""
    tables = {name: getattr(result, name) for name in MORE_TABLES if hasattr(result, name)}
    if len(constraints := getattr(result, "constraints", ())):
        tables["constraints"] = constraints
    if hasattr(result, "splitting_outages"):
        tables["splitting_outages"] = pd.DataFrame({"branch": result.splitting_outages})
    return tables


def rows_of(frame: pd.DataFrame) -> list[Record]:
    """A table as a list of rows. As the key of a dictionary, JSON would turn the label 1 into "1"."""
    labelled = frame.reset_index() if any(frame.index.names) else frame
    return [{name: _plain(cell) for name, cell in row.items()} for row in labelled.to_dict("records")]


def _plain(cell: object) -> object:
    """A value that JSON can hold. It has no dates, and no NaN or infinity."""
    if isinstance(cell, pd.Timestamp):
        return cell.isoformat()
    if isinstance(cell, float) and not math.isfinite(cell):
        return None
    return cell
