"""Finds the post-contingency limits that a security-constrained model must have.

A screening of all outages, with the ratings in the tables, proposes the limits. Once it finds no more, the builder
writes its own limit for the worst outage of each branch, and for the worst branch of each outage. The answer is final
if it obeys those too.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo

from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import rebuild
from opflab.models.machinery.operating_point import read_point
from opflab.models.machinery.origin import Origin, origin_of
from opflab.network.elements import Label
from opflab.physics.arrays import OperatingPoint
from opflab.physics.check import REACHED
from opflab.physics.outages import Contingencies

Limit: TypeAlias = tuple[Label, Label]  # a branch, and the outage after which it is limited
VIOLATED = 1e-7  # of the network's typical load
MAX_OUTAGES_AT_ONCE = 1000  # a model has a dense column of factors for each


def needed_limits(model: Model) -> list[Limit]:
    """The limits to monitor next, at the values that the model holds."""
    origin = origin_of(model)
    outages = Contingencies(origin.grid, origin.options)
    point = read_point(model, outages.arrays)
    if limits := _by_screening(origin, outages, point):
        return limits
    violated = _by_the_builders_rows(model, _worst_cases(outages, point))
    return list(dict.fromkeys(violated))


def _by_screening(origin: Origin, outages: Contingencies, point: OperatingPoint) -> list[Limit]:
    """For each overloaded branch, the outage that is worst for it.

    Once there is none, the limits that are just reached. They may make a price not unique, or stop one more MW.
    """
    grid = origin.grid
    monitored = origin.monitored_set
    margin = VIOLATED * grid.typical_mw
    reached = [
        case
        for case in outages.overloads(point, -REACHED * grid.typical_mw)
        if (case.branch, case.outage) not in monitored and case.branch != case.outage
    ]
    violated = [case for case in reached if abs(case.flow_mw) > case.rating_mva + margin]
    if violated and origin.options["corrective_mw"]:
        # Each outage has its own correction, so relieving the worst outage of a branch does not relieve the others.
        return [(case.branch, case.outage) for case in violated]
    if violated:
        worst_last = sorted(violated, key=lambda case: abs(case.flow_mw))
        return list({case.branch: case.outage for case in worst_last}.items())

    flows_before = dict(zip(grid.branches, point.into_from.real.tolist(), strict=True))
    limits = []
    for case in reached:
        moves_power = abs(case.flow_mw - flows_before[case.branch]) > margin
        loses_idle_branch = abs(flows_before.get(case.outage, 0)) <= margin  # one more MW could make it move power
        if moves_power or loses_idle_branch:
            limits.append((case.branch, case.outage))
    return limits


def _worst_cases(outages: Contingencies, point: OperatingPoint) -> list[Limit]:
    """For each branch, the outages that give its highest and its lowest flow. For each outage, the busiest branch."""
    labels = list(outages.grid.branches)
    extremes = np.full((2, len(labels)), -np.inf)  # of the flow, and of the flow with its sign turned
    worst_outages = np.zeros((2, len(labels)), dtype=int)
    cases = []
    for n, outage in enumerate(outages.covered):
        flows = outages.after(outage, point)[0]
        is_worse = np.array([flows, -flows]) > extremes
        if outage in outages.row:
            is_worse[:, outages.row[outage]] = False
        extremes = np.where(is_worse, [flows, -flows], extremes)
        worst_outages[is_worse] = n
        if labels:
            cases.append((labels[int(np.argmax(abs(flows) / np.maximum(outages.ratings, 1e-9)))], outage))
    for side, branch in np.argwhere(np.isfinite(extremes)).tolist():
        cases.append((labels[branch], outages.covered[worst_outages[side, branch]]))
    return list(dict.fromkeys(cases))


def _by_the_builders_rows(model: Model, candidates: list[Limit]) -> Iterator[Limit]:
    """The candidates whose rows, as the builder writes them, are violated at the values that the model holds."""
    origin = origin_of(model)
    monitored = origin.monitored_set
    by_outage = defaultdict(list)
    for branch, outage in candidates:
        if (branch, outage) not in monitored:
            by_outage[outage].append((branch, outage))
    parts = list(by_outage.values())
    for start in range(0, len(parts), MAX_OUTAGES_AT_ONCE):
        limits = tuple(limit for part in parts[start : start + MAX_OUTAGES_AT_ONCE] for limit in part)
        other = rebuild(replace(origin, monitored=limits))
        _copy_values(model, other)
        tested = set(limits)
        for constraint in other.component_objects(pyo.Constraint, active=True):  # an edited builder may have more
            for key, row in constraint.items():
                if key in tested and row.slack() < -VIOLATED * origin.grid.typical_mw:
                    yield key


def _copy_values(source: Model, target: Model) -> None:
    """A variable that only the target has, such as the correction after another outage, is 0."""
    for variable in target.component_objects(pyo.Var):
        known = source.component(variable.local_name)
        for key, entry in variable.items():
            value = known[key].value if known is not None and key in known else None
            entry.set_value(value or 0.0, skip_validation=True)
