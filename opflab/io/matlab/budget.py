"""How much work and memory one case file may take in all. It is counted, so every machine gives the same verdict."""

from typing import overload

import numpy as np

from opflab.io.matlab.types import Struct, Value

FREE_STEPS, STEPS_PER_NUMBER, MOST_STEPS = 150_000, 4, 1_500_000  # a step is one word or symbol
FREE_CELLS, CELLS_PER_NUMBER = 2_000_000, 8
CELLS_PER_STEP = 1000  # that take about as long as one step
CELLS_PER_ENTRY = 20  # that take about as much memory as one field, or one text


class MatlabError(Exception):
    """A statement that cannot be read. The interpreter adds the file and the line."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class Budget:
    """Each number that is typed out in a table earns more of both, so a large case may loop over its rows."""

    def __init__(self) -> None:
        self.typed = 0
        self.steps = 0.0
        self.held = 0  # the cells that variables hold
        self.made = 0  # those that the statement being run has made

    @property
    def steps_left(self) -> float:
        return min(FREE_STEPS + STEPS_PER_NUMBER * self.typed, MOST_STEPS) - self.steps

    def work(self, steps: float) -> None:
        self.steps += steps
        if self.steps_left < 0:
            raise self.too_much_work()

    def too_much_work(self, line: int | None = None) -> MatlabError:
        most = f"{self.steps + self.steps_left:,.0f}"
        advice = "In place of a loop, set a whole column at once"
        return MatlabError(f"this takes more than {most} steps, which is the limit for this file. {advice}", line)

    def make(self, cells: float) -> None:
        """Called before they are made."""
        if not self.held + self.made + cells <= (most := FREE_CELLS + CELLS_PER_NUMBER * self.typed):
            raise MatlabError(f"this needs more than {most:,} numbers in memory, which is the limit for this file")
        self.made += int(cells)
        self.work(cells / CELLS_PER_STEP)

    @overload
    def copy(self, value: np.ndarray) -> np.ndarray: ...
    @overload
    def copy(self, value: Struct) -> Struct: ...
    @overload
    def copy(self, value: str) -> str: ...
    def copy(self, value: Value) -> Value:
        """No two variables share a value, so that a part of one can be changed in place."""
        if isinstance(value, dict):
            self.make(CELLS_PER_ENTRY * (1 + len(value)))
            self.work(1 + len(value))
            return {field: self.copy(part) for field, part in value.items()}
        self.make(size_of(value))
        return value if isinstance(value, str) else value.copy()


def size_of(value: Value | None) -> int:
    """The cells that it holds, as `Budget.copy` counts them."""
    if isinstance(value, dict):
        return CELLS_PER_ENTRY * (1 + len(value)) + sum(map(size_of, value.values()))
    if isinstance(value, np.ndarray):
        return CELLS_PER_ENTRY + value.size
    return 0 if value is None else CELLS_PER_ENTRY + len(value)
