"""The result of a relaxation: a lower bound, and the AC solution too if the relaxation turns out to be exact."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from opflab.errors import SolveError, amount
from opflab.models.parts.base import Model, Origin
from opflab.models.parts.products import product_value
from opflab.network.elements import Label
from opflab.physics.arrays import Point
from opflab.physics.check import TOLERANCE
from opflab.physics.levels import Physics
from opflab.physics.power_flow import corrected
from opflab.results.check import check
from opflab.results.result import Result
from opflab.solvers.convexity import is_conic
from opflab.solvers.run import Solved


class RelaxedResult(Result):
    """`objective` is a lower bound on that of the AC-OPF. It has voltages only if it `is_exact`.

    `eigenvalues` has those of each block of W, largest first, and `eigenvalue_ratio` is the worst second over first:
    0 at rank one. `cycles` has the `angle_sum_deg` round each loop, which is 0 for real voltages.
    """

    def __init__(self, model: Model, origin: Origin, solved: Solved) -> None:
        super().__init__(model, origin, solved)
        blocks = getattr(model, "_cliques", None) or list(model.pairs)
        spectra = [np.linalg.eigvalsh(_block(model, buses))[::-1] for buses in blocks]
        names = pd.Index([", ".join(map(str, buses)) for buses in blocks], name="buses")
        self.eigenvalues = pd.DataFrame([dict(enumerate(spectrum, 1)) for spectrum in spectra], names)
        self.eigenvalue_ratio = float(max((max(second, 0) / first for first, second, *_ in spectra), default=0))
        self.cycles = self._cycles(model)
        self.is_exact, self._is_bound = False, _is_convex(origin, solved)
        for point in self._recovered_points():
            claimed = self.cost if self._has_prices else None
            if verdict := check(self._arrays, point, Physics.AC, self._line_limit, claimed):
                self._point, self._physics, self._check, self.is_exact = point, Physics.AC, verdict, True
                break

    def _recovered_points(self) -> Iterator[Point]:
        """Voltages read off W along a tree. A stiff line magnifies their rounding, which a Newton step removes."""
        grid, point = self._grid, self._point
        point = point._replace(va_rad=grid.angles_from(point.across_rad, grid.reference_angles), across_rad=None)
        yield point
        with suppress(SolveError):
            polished = corrected(grid, self._arrays, point)
            changes = np.r_[polished.into_from - point.into_from, polished.generators - point.generators]
            absorbed = (polished.into_from + polished.into_to - point.into_from - point.into_to).sum()
            worse = {"losses": absorbed.real, "reactive_losses": absorbed.imag}.get(self._goal, 0.0)
            is_as_good = worse <= TOLERANCE * (grid.typical_mw + abs(self.objective))
            if is_as_good and abs(changes.real).max(initial=0) < 1e-3 * grid.typical_mw:  # the same point, made exact
                yield polished

    def _cycles(self, model: Model) -> pd.DataFrame:
        import networkx  # slow to import, and seldom needed

        graph = networkx.Graph([(line.from_bus, line.to_bus) for line in self._grid.branches.values()])
        loops = networkx.cycle_basis(graph)
        turns = [np.prod([product_value(model, i, j) for i, j in pairwise([*loop, loop[0]])]) for loop in loops]
        return pd.DataFrame(
            {"buses": [", ".join(map(str, loop)) for loop in loops], "angle_sum_deg": np.angle(turns, deg=True)}
        )

    def _remarks(self) -> Iterator[str]:
        if not self._is_bound:
            yield "This is not a lower bound: a cost or a constraint is not convex, so the optimum may be a local one."
        elif self.is_exact:
            yield "This lower bound is exact: its voltages pass the AC check, so it is the global AC optimum."
        else:
            yield "This is a lower bound. No real voltages give these flows, so none are shown."
        loops = (
            f" Largest angle sum round a loop: {amount(round(abs(self.cycles['angle_sum_deg']).max(), 3))}°."
            if len(self.cycles)
            else ""
        )
        ratio = f"{self.eigenvalue_ratio:.0e}" if self.eigenvalue_ratio > 1e-6 else "below 1e-06"
        yield f"Second eigenvalue over first, at worst: {ratio}.{loops}"


def _is_convex(origin: Origin, solved: Solved) -> bool:
    problem = solved.reading.problem
    if is_conic(problem) or not is_conic(problem.without_objective()):
        return is_conic(problem)
    units = origin.grid.generators.values()  # the cost has higher terms, or is concave
    return problem.objective.degree > 2 and all(
        unit.p_cost.is_convex(unit.p_min_mw, unit.p_max_mw) and unit.q_cost.is_convex(unit.q_min_mvar, unit.q_max_mvar)
        for unit in units
    )


def _block(model: Model, buses: tuple[Label, ...]) -> np.ndarray:
    return np.array([[product_value(model, i, j) for j in buses] for i in buses])
