"""Lets Ctrl-C, or a notebook's stop button, stop a solver. Compiled solvers do not see it unless they ask."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# Where no signal can arrive, as in a cluster's worker, this says whether the work is still wanted.
is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


@contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """Gives the function that a solver's callback asks whether to stop. The interrupt is raised once it has."""
    caught: list[BaseException] = []
    previous = signal.getsignal(signal.SIGINT)
    cancelled = is_cancelled.get()

    def handle(number: int, frame: FrameType | None) -> None:
        assert callable(previous), "or this handler is not installed"
        try:
            previous(number, frame)
        except BaseException as interrupt:
            caught.append(interrupt)

    has_signals = callable(previous) and threading.current_thread() is threading.main_thread()
    if has_signals:
        signal.signal(signal.SIGINT, handle)
    try:
        yield lambda: bool(caught) or cancelled()
    finally:
        if has_signals:
            signal.signal(signal.SIGINT, previous)
        if caught or cancelled():
            raise (caught[0] if caught else KeyboardInterrupt()) from None
