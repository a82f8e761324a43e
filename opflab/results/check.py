"""`Check`: what the physics check found, as the user sees it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from opflab.physics.arrays import Arrays, OperatingPoint
from opflab.physics.check import Violation, violations
from opflab.physics.levels import Physics
from opflab.results.display import Paragraph, Readable
from opflab.solvers import DUAL_TOLERANCE

PASSED = {
    Physics.COPPER_PLATE: "Check passed: supply meets demand, within each unit's limits. This model ignores the "
    "network, so no flow or rating was checked.",
    Physics.ZONAL: "Check passed: supply meets demand, within each unit's limits.",
    Physics.TRANSPORT: "Check passed: the balance and the ratings hold when recomputed. This model has no Ohm's law.",
    Physics.DC: "Check passed: the balance, the flows and every limit of the DC model hold when recomputed.",
    Physics.NEAR_AC: "Check passed for the balance and the model's limits. Ohm's law is not exact in this model.",
    Physics.AC: "Check passed: the balance, the flows and every limit hold when recomputed.",
}


@dataclass(frozen=True, repr=False)
class Check(Readable):
    """What the check found. It is true when it passed."""

    found: tuple[Violation, ...]
    _passed_in_words: tuple[str, ...]  # says what was tested, and no more

    @property
    def passed(self) -> bool:
        return not self.found

    @property
    def violations(self) -> pd.DataFrame:
        """One row for each thing that is broken: `rule`, `element`, `label`, `amount` and `unit`."""
        return pd.DataFrame(self.found, columns=Violation._fields)

    def __bool__(self) -> bool:
        return self.passed

    def extended(self, violations: Iterable[Violation], passed_in_words: str) -> "Check":
        """With the outcome of one more test."""
        return Check((*self.found, *violations), (*self._passed_in_words, passed_in_words))

    def paragraphs(self) -> Iterator[Paragraph]:
        if self.passed:
            yield " ".join(self._passed_in_words).strip()
            return
        yield "Check FAILED. Measured against the network's own data:"
        yield from (f"- {violation}" for violation in self.found[:10])
        if len(self.found) > 10:
            yield f"- and {len(self.found) - 10} more, in check.violations"


def check(grid: Arrays, point: OperatingPoint, physics: Physics, line_limit: str, cost: float | None = None) -> Check:
    return Check(violations(grid, point, physics, line_limit, cost), (PASSED[physics],))


def rough_prices(dual_error: float) -> list[Violation]:
    rule = "do not satisfy the optimality conditions"
    return [Violation(rule, "the prices", None, dual_error, "")] if dual_error > DUAL_TOLERANCE else []
