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


def _parameters(item: Callable, written: Callable[[inspect.Parameter], str]) -> list[str]:
    "Each as `written`, with a star before those that need their keyword."
    parts = []
    for parameter in inspect.signature(item).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if parameter.name != "self":
            parts.append(written(parameter))
    return parts


def signature(name: str) -> str:
    "In full, with one parameter a line if it is long."
    item = public(name)
    parts = _parameters(item, lambda each: str(each.replace(annotation=_Verbatim(each.annotation))))
    returns = "" if inspect.isclass(item) else f" -> {inspect.signature(item).return_annotation}"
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
    return f"{called}({', '.join(_parameters(item, attrgetter('name')))})"
