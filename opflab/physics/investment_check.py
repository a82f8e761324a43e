"""The check of a plan's decisions: what is built, and each change of a rating, lie within the ranges in the tables."""

from collections.abc import Iterator, Mapping

import numpy as np

from opflab.network.candidates import SIZED
from opflab.network.elements import TABLES
from opflab.physics.arrays import Arrays
from opflab.physics.check import TOLERANCE, Test, Violation

Decided = Mapping[tuple[str, str], np.ndarray]  # columns of a result, by the names of the table and the column


def investment_violations(given: Arrays, decided: Decided) -> Iterator[Violation]:
    """Test the columns `built` and `upgrade_mva` against the network as it was `given`, before any decision."""
    for rule, table, excess, unit in (*_sizes(given, decided), *_upgrades(given, decided)):
        allowed = TOLERANCE * (given.typical_mw if unit == "MVA" else 1)
        for n in np.flatnonzero(excess > allowed):  # a row with no decision has NaN, and passes
            yield Violation(rule, TABLES[table].in_words, given.labels[table][n], float(excess[n]), unit)


def _sizes(given: Arrays, decided: Decided) -> Iterator[Test]:
    for table in SIZED:
        if (built := decided.get((table, "built"))) is not None:
            rows = getattr(given, table)
            most = np.where(np.isnan(rows.built_max), 1, rows.built_max)
            yield Test("is built above built_max", table, built - most, "times its size")
            yield Test("is built below built_min", table, rows.built_min - built, "times its size")


def _upgrades(given: Arrays, decided: Decided) -> Iterator[Test]:
    if (added := decided.get(("branches", "upgrade_mva"))) is not None:
        yield Test("is upgraded above upgrade_max_mva", "branches", added - given.branches.upgrade_max_mva, "MVA")
        yield Test("is upgraded below upgrade_min_mva", "branches", given.branches.upgrade_min_mva - added, "MVA")
