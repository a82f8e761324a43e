"""Tells one study from another, so that a sweep never goes on from the answers of a different one."""

import hashlib
import marshal
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from opflab.errors import CaseError, without_warnings
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import find, is_algorithm
from opflab.network.edits import FromTable
from opflab.network.tables import Network
from opflab.results.state_tables import StateTables
from opflab.studies.sweeps.scenarios import FromFunction, contents_of

SOLVER_OPTIONS = {"solver", "time_limit", "solver_options", "mip_gap"}


class Identity(NamedTuple):
    """Two digests of a study."""

    exact: str
    fingerprint: str  # as earlier releases made it, from the options as they print. Long ones print only in part
    only_in_exact: list[str]  # the options that may not print in full


def model_options(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in SOLVER_OPTIONS}


def identity_of(
    network: Network, source: FromTable | FromFunction, formulation: Any, options: dict[str, Any]
) -> Identity:
    # The first release did not read this column from a MATPOWER file, and its folders must still be recognised.
    unused = ["emergency_rating_mva"] * (options.get("post_contingency_rating") != "emergency")
    tables, names = contents_of(network, unused), [str(name) for name in source.names]
    equations, other_numbers = _as_written(network, formulation, options)
    common = source.fingerprint() + equations
    name = formulation if is_algorithm(formulation) else find(formulation).traits.name
    return Identity(
        exact=_digest((tables, name, _in_full(options), names, other_numbers), common),
        fingerprint=_digest((tables, formulation, sorted(options.items()), names), common),
        only_in_exact=[name for name, value in options.items() if _prints_in_part(value)],
    )


def _digest(study: tuple[Any, ...], more: bytes) -> str:
    return hashlib.sha256(repr(study).encode() + more).hexdigest()


def _prints_in_part(value: Any) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame | pd.Index | np.ndarray | Network | StateTables)


def _in_full(value: Any) -> Any:
    """As plain lists, which print every digit. Where the order of the items means nothing, they are sorted."""
    if isinstance(value, Network):
        return contents_of(value)
    if isinstance(value, StateTables):
        return [_in_full(table) for table in (value.network, value.buses, value.generators, value.branches)]
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.to_csv(lineterminator="\n")
    if isinstance(value, pd.Index | np.ndarray | np.generic):
        return _in_full(value.tolist())
    if isinstance(value, Mapping | set | frozenset):
        return sorted(map(_in_full, value.items() if isinstance(value, Mapping) else value), key=repr)
    return [_in_full(item) for item in value] if isinstance(value, list | tuple) else value


def _as_written(network: Network, formulation: Any, options: dict[str, Any]) -> tuple[bytes, list[Any]]:
    """A user's formulation can change and keep its name, so it is known by the model that it writes."""
    if is_algorithm(formulation) or (method := find(formulation)).is_built_in:
        return b"", []
    try:
        with without_warnings():
            model = method(network, **model_options(options))
    except CaseError:  # only the scenarios make the network whole
        return marshal.dumps(method.write.__code__.co_consts) + method.write.__code__.co_code, []
    rows = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    limits = [(one.name, one.bounds, one.fixed and one.value) for one in model.component_data_objects(pyo.Var)]
    return repr(([str(row.expr) for row in rows], limits)).encode(), _not_in_the_equations(model)


def _not_in_the_equations(model: Model) -> list[Any]:
    """An equation prints a mutable Param by its name. It says nothing of integers, or of minimising."""
    parameters = [pyo.value(one, exception=False) for one in model.component_data_objects(pyo.Param)]
    integers = [one.name for one in model.component_data_objects(pyo.Var) if not one.is_continuous()]
    senses = [one.is_minimizing() for one in model.component_data_objects(pyo.Objective, active=True)]
    return [parameters, integers, senses]
