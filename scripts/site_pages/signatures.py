"""How a public name is called."""

import inspect
import re
from collections.abc import Callable
from operator import attrgetter

import ringnb

WIDTH = 88


class _Verbatim(str):
    "An annotation that prints without quotes."

    __repr__ = str.__str__


def public(name: str) -> object:
    return attrgetter(name)(ringnb)


def _parameters(
    declared: inspect.Signature, written: Callable[[inspect.Parameter], str]
) -> list[str]:
    "Each as `written`, with a star before those that need their keyword."
    parts = []
    for parameter in declared.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if parameter.name != "self":
            parts.append(written(parameter))
    return parts


def _annotated(parameter: inspect.Parameter) -> str:
    return str(parameter.replace(annotation=_Verbatim(parameter.annotation)))


def signature(name: str) -> str:
    "In full, with one parameter a line if it is long."
    item = public(name)
    declared = inspect.signature(item)
    parts = _parameters(declared, _annotated)
    returns = "" if inspect.isclass(item) else f" -> {declared.return_annotation}"
    line = f"{name}({', '.join(parts)}){returns}"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {part}," for part in parts), f"){returns}"])


def short_form(member: str) -> str:
    "`.lmax` for a property, `.cut(lmax)` for a method."
    item, (owner, key) = public(member), member.split(".")
    if not callable(item):
        return f".{key}"
    called = re.findall("[A-Z][a-z]*", owner)[-1].lower() if key == "__call__" else f".{key}"
    names = _parameters(inspect.signature(item), attrgetter("name"))
    return f"{called}({', '.join(names)})"
