"""How an option is declared: as a field of a TypedDict, which functions take as `**given`.

Type checkers read the field's type. `takes` and `checked` read its `Option`.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any, TypeAlias, TypeVar, cast, get_type_hints

from bandwise._inputs.arguments import Options

Given: TypeAlias = Mapping[str, Any]
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Option:
    """With a `check`, the value goes to Rust under its own name. Others need code of their own."""

    default: object
    check: Callable[[str, Any], object] | None = None


@cache
def _fields(keywords: type) -> list[tuple[str, Any, Option]]:
    hints = get_type_hints(keywords, include_extras=True)
    return [(name, hint.__origin__, hint.__metadata__[0]) for name, hint in hints.items()]


def checked(keywords: type, given: Given) -> Options:
    """The options that have a check. One that a function does not take has its default."""
    return {
        name: option.check(name, given.get(name, option.default))
        for name, _, option in _fields(keywords)
        if option.check
    }


def takes(keywords: type) -> Callable[[Function], Function]:
    """Makes each field a keyword of the function, whose `**given` then holds all of them."""
    declared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=it.default, annotation=hint)
        for name, hint, it in _fields(keywords)
    ]
    defaults = {it.name: it.default for it in declared}

    def decorate(function: Function) -> Function:
        own = inspect.signature(function)
        *leading, rest = own.parameters.values()
        signature = own.replace(parameters=[*leading, *declared])
        known = frozenset(signature.parameters)

        @wraps(function)
        def complete(*arguments: Any, **given: Any) -> Any:
            if not known.issuperset(given):
                name = next(name for name in given if name not in known)
                raise TypeError(
                    f"{function.__qualname__}() got an unexpected keyword argument {name!r}"
                )
            return function(*arguments, **(defaults | given))

        # `Unpack` is not imported at run time, so `get_type_hints` must not meet it.
        hints = function.__annotations__ | {it.name: it.annotation for it in declared}
        del hints[rest.name]
        complete.__annotations__ = hints
        complete.__signature__ = signature  # type: ignore[attr-defined]
        return cast(Function, complete)

    return decorate
