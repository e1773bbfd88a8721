"""How an option is declared: as a field of a TypedDict, which functions take as `**given`.

Type checkers read the field's type. `with_keywords` and `checked` read its `Option`.
"""

import inspect
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast, get_type_hints

if TYPE_CHECKING:
    from typing_extensions import Unpack as Unpack
else:

    class Unpack:
        """Python 3.10 lacks it. Modules that use it must not postpone their annotations."""

        def __class_getitem__(cls, keywords):
            return keywords


Given: TypeAlias = Mapping[str, Any]  # As the caller spelled them.
Options: TypeAlias = dict[str, Any]  # As Rust reads them.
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


def pack(options: Options) -> bytes:
    """Options as Polars sends them to a plugin, so that Rust has one parser."""
    return pickle.dumps(options, protocol=5)


def _spell_out(function: Callable[..., Any], on: Any) -> list[inspect.Parameter]:
    """Gives `on` the signature of `function`, with a keyword for each option. Returns those."""
    own = inspect.signature(function)
    *leading, rest = own.parameters.values()
    declared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=it.default, annotation=hint)
        for name, hint, it in _fields(rest.annotation)
    ]
    hints = function.__annotations__ | {it.name: it.annotation for it in declared}
    on.__annotations__ = {name: hint for name, hint in hints.items() if name != rest.name}
    on.__signature__ = own.replace(parameters=[*leading, *declared])
    return declared


def showing_keywords(function: Function) -> Function:
    """Spells out `**given: Unpack[...]` in the signature, and leaves `given` as it was passed."""
    *_, rest = inspect.signature(function).parameters.values()
    _spell_out(function, function)
    # The function still receives any other keyword, so its signature goes on saying so.
    spelled = inspect.signature(function)
    parameters = [*spelled.parameters.values(), rest.replace(annotation=rest.empty)]
    function.__signature__ = spelled.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


def with_keywords(function: Function) -> Function:
    """Spells out `**given: Unpack[...]` in the signature, and fills `given` with the defaults."""

    @wraps(function)
    def complete(*arguments: Any, **given: Any) -> Any:
        if not known.issuperset(given):
            name = next(name for name in given if name not in known)
            raise TypeError(
                f"{function.__qualname__}() got an unexpected keyword argument {name!r}"
            )
        # A selection brings the options that it was made with, as defaults.
        brought = getattr(given.get("bandwidth"), "_brings", {})
        own = {name: value for name, value in brought.items() if name in defaults}
        return function(*arguments, **(defaults | own | given))

    defaults = {it.name: it.default for it in _spell_out(function, complete)}
    known = frozenset(inspect.signature(complete).parameters)
    return cast(Function, complete)
