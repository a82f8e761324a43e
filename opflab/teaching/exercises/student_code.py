"""Calls a student's function, and turns whatever goes wrong in it into a mark."""

import logging
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from opflab.models.machinery.base import Doc, Model
from opflab.models.machinery.origin import is_built
from opflab.network.tables import Network
from opflab.teaching.exercises.marks import NOT_ATTEMPTED, MarkedError, marked_wrong

StudentFunction = Callable[..., object]
LIBRARY_FOLDERS = {"site-packages", "dist-packages", "opflab"}
MAX_ERROR_LENGTH = 300


def require_function(answer: object) -> StudentFunction:
    if not callable(answer):
        raise marked_wrong("Pass the function itself, without calling it: it is tried on other data.", "not a function")
    return answer


def call(answer: object, *arguments: object) -> object:
    """Run the student's function. An exception in it becomes a wrong mark, which shows the student's line."""
    function = require_function(answer)
    try:
        return function(*arguments)
    except MarkedError:  # from a function that runs in another process
        raise
    except NotImplementedError:
        raise MarkedError(NOT_ATTEMPTED) from None
    except (Exception, SystemExit) as error:
        raise marked_wrong(_describe_exception(error, function), "exception") from None


def _describe_exception(error: BaseException, function: StudentFunction) -> str:
    """The exception, with the last line that was run of the student's own code, and not of a library."""
    student_file = getattr(getattr(function, "__code__", None), "co_filename", "")
    student_frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)[1:]  # the first is that of `call`
        if frame.filename == student_file or LIBRARY_FOLDERS.isdisjoint(Path(frame.filename).parts)
    ]
    last = student_frames[-1] if student_frames else None
    place = f" on line {last.lineno}, in {last.name}" if last else ""
    line = f" The line is: {last.line}" if last and last.line else ""
    text = " ".join(str(error).split())[:MAX_ERROR_LENGTH].rstrip(".")
    details = f": {text}" if text else ""
    return f"Your code raised {type(error).__name__}{place}{details}.{line}"


def is_stub(function: object) -> bool:
    """Whether the function's body is still blank: it uses no global name and no attribute."""
    return not getattr(getattr(function, "__code__", None), "co_names", True)


def model_from(function: object, net: Network) -> Model:
    """Build the student's model of a network. Raises a MarkedError unless it is a model of their own."""
    with _quiet_pyomo():
        model: Model = call(function, net.copy())
    if model is None and not is_stub(function):
        raise marked_wrong("Your function must end with: return m", "no model")
    if model is None or model is ...:
        raise MarkedError(NOT_ATTEMPTED)
    if not isinstance(model, BlockData):
        kind = type(model).__name__
        raise marked_wrong(f"Your function must return a Pyomo model, and it returns a {kind}.", "no model")
    if not list(model.component_objects((pyo.Constraint, pyo.Objective))):
        raise MarkedError(NOT_ATTEMPTED)
    if is_borrowed(model):
        raise marked_wrong("This is opflab's own model. Write yours in plain Pyomo.", "not your own")
    if not list(model.component_data_objects(pyo.Objective, active=True)):
        raise marked_wrong("Your model has no objective.", "no objective")
    return model


def is_borrowed(model: Model) -> bool:
    """Whether any part of the model was written by opflab."""
    has_our_component = any(isinstance(component.doc, Doc) for component in model.component_objects())
    return has_our_component or any(is_built(block) for block in model.block_data_objects())


@contextmanager
def _quiet_pyomo() -> Iterator[None]:
    """Turn off Pyomo's log, where it writes a long error of its own before it passes on the student's."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
