"""How a public name is called."""

import inspect
from operator import attrgetter

import ringnb

WIDTH = 88


class _Verbatim(str):
    "An annotation that prints without quotes."

    __repr__ = str.__str__


def public(name: str) -> object:
    return attrgetter(name)(ringnb)


def signature(name: str) -> str:
    "In full, with one parameter a line if it is long."
    item = public(name)
    declared = inspect.signature(item)
    parts = []
    for parameter in declared.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if parameter.name != "self":
            parts.append(str(parameter.replace(annotation=_Verbatim(parameter.annotation))))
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
    arguments = ", ".join(name for name in inspect.signature(item).parameters if name != "self")
    return f"{owner.lower()}({arguments})" if key == "__call__" else f".{key}({arguments})"
