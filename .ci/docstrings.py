"""Makes the reference read as `help` does: keywords with their defaults, and examples as code."""

import inspect
import pkgutil
import re
from typing import Any

import griffe

EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


class AsInHelp(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if "<" in func.path or func.name.startswith("_"):
            return
        try:
            function = pkgutil.resolve_name(func.path)
        except (AttributeError, ImportError):  # A nested function, or an extra that is missing.
            return
        # The text of shared arguments is added when the package is imported.
        if func.docstring and (text := inspect.getdoc(function)):
            func.docstring.value = EXAMPLE.sub(r"```pycon\n\g<0>\n```", text)
        if "**given" not in func.parameters:
            return
        built = inspect.signature(function).parameters
        if "given" in built:
            return
        del func.parameters["given"]
        for name, it in built.items():
            if name not in func.parameters:
                kind = griffe.ParameterKind.keyword_only
                func.parameters.add(griffe.Parameter(name, kind=kind, default=repr(it.default)))
