"""Keeps the old names of a public function's arguments working. Its signature shows only the present ones."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

from opflab.errors import CaseError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class Renamed(NamedTuple):
    """An argument's present `name`, and how a value given under the old name becomes one for the present name."""

    name: str
    convert: Callable[[object], object] = lambda value: value


def with_old_names(
    **old_names: str | Renamed,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Let a function take its arguments under their old names too, as in `@with_old_names(plan="result")`."""
    renamings = {old: Renamed(new) if isinstance(new, str) else new for old, new in old_names.items()}

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        parameters = inspect.signature(function).parameters
        positional = [name for name, parameter in parameters.items() if parameter.kind != parameter.KEYWORD_ONLY]

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Returned:
            in_order = list(arguments)
            for old, (name, convert) in renamings.items():
                is_by_position = name in positional[: len(arguments)]
                values = [arguments[positional.index(name)]] if is_by_position else []
                if name in keywords:
                    values.append(keywords.pop(name))
                if old in keywords:
                    values.append(convert(keywords.pop(old)))
                if is_by_position:
                    in_order[positional.index(name)] = _only_value(values, old, parameters[name])
                elif values:
                    keywords[name] = _only_value(values, old, parameters[name])
            return function(*in_order, **keywords)

        return call

    return decorate


def _only_value(values: list[object], old_name: str, parameter: inspect.Parameter) -> object:
    """The value that was given for a parameter. Two are refused."""
    if parameter.default is None:  # a caller may pass on both of its own arguments, with one unused or both the same
        values = list({id(value): value for value in values if value is not None}.values()) or [None]
    if len(values) > 1:
        raise CaseError(f"{old_name} and {parameter.name} are two names of the same option. Give one.")
    return values[0]
