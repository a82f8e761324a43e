"""Tells one study from another, so that a sweep never goes on from the answers of a different one."""

import hashlib
import marshal
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from opflab.errors import CaseError, without_warnings
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import find, is_algorithm
from opflab.models.machinery.origin import Options
from opflab.network.edits import FromTable
from opflab.network.tables import Network
from opflab.results.state_tables import StateTables
from opflab.studies.sweeps.scenarios import FromFunction, contents_of


class Identity(NamedTuple):
    """Two digests of a study."""

    exact: str
    fingerprint: str  # as earlier releases made it, from the options as they print. Long ones print only in part
    only_in_exact: list[str]  # the options that may not print in full


def identity_of(
    network: Network,
    source: FromTable | FromFunction,
    formulation: str,
    model_options: Options,
    solver_options: Options,
) -> Identity:
    options = model_options | solver_options
    # The first release did not read this column from a MATPOWER file, and its folders must still be recognised.
    unused = [] if options.get("post_contingency_rating") == "emergency" else ["emergency_rating_mva"]
    tables = contents_of(network, unused)
    names = [str(name) for name in source.names]
    equations, other_numbers = _as_written(network, formulation, model_options)
    common = source.fingerprint() + equations
    name = formulation if is_algorithm(formulation) else find(formulation).traits.name
    return Identity(
        exact=_digest((tables, name, _in_full(options), names, other_numbers), common),
        fingerprint=_digest((tables, formulation, sorted(options.items()), names), common),
        only_in_exact=[name for name, value in options.items() if _prints_in_part(value)],
    )


def _digest(study: tuple[object, ...], more: bytes) -> str:
    return hashlib.sha256(repr(study).encode() + more).hexdigest()


def _prints_in_part(value: object) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame | pd.Index | np.ndarray | Network | StateTables)


def _in_full(value: object) -> object:
    """The value as plain lists, which print every digit. Items whose order means nothing are sorted."""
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


def _as_written(network: Network, formulation: str, options: Options) -> tuple[bytes, list[object]]:
    """The model that a user's formulation writes, which identifies it. It can change, and keep its name."""
    if is_algorithm(formulation) or (method := find(formulation)).is_built_in:
        return b"", []
    try:
        with without_warnings():
            model = method(network, **options)
    except CaseError:  # only the scenarios make the network whole
        return marshal.dumps(method.write.__code__.co_consts) + method.write.__code__.co_code, []
    rows = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    limits = [(part.name, part.bounds, part.fixed and part.value) for part in model.component_data_objects(pyo.Var)]
    return repr(([str(row.expr) for row in rows], limits)).encode(), _not_in_the_equations(model)


def _not_in_the_equations(model: Model) -> list[object]:
    """What the printed equations leave out: the values of mutable Params, the integers, and the objective's sense."""
    parameters = [pyo.value(part, exception=False) for part in model.component_data_objects(pyo.Param)]
    integers = [part.name for part in model.component_data_objects(pyo.Var) if not part.is_continuous()]
    senses = [part.is_minimizing() for part in model.component_data_objects(pyo.Objective, active=True)]
    return [parameters, integers, senses]
