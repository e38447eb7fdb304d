"""What one page needs to know of the others: where each name is defined, and what is proved."""

import json
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import griffe
from nbdev.config import nbpath2html

NBS = Path(__file__).parents[2] / "nbs"
CLAIM = "application/vnd.ringnb.claim+json"
CHANGELOG = "changelog.ipynb"  # made from CHANGELOG.md when the site is built
Definition = griffe.Object | griffe.Alias


@dataclass(frozen=True)
class Claim:
    "A result that a derivation displays, with the dotted paths of the `code` that computes it."

    notebook: str
    title: str
    anchor: str
    label: str
    scope: str
    code: list[str]

    @property
    def address(self) -> str:
        return f"/{self.notebook}#{self.anchor}"


def notebook_name(path: str) -> str:
    "A notebook's path within nbs, which may be a copy."
    return Path(path).as_posix().rpartition("/nbs/")[2]


def page_name(notebook: str) -> str:
    return nbpath2html(notebook).as_posix()


@cache
def notebooks() -> dict[str, list[dict]]:
    "The cells of each notebook."
    paths = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
    return {notebook_name(path): json.loads(path.read_bytes())["cells"] for path in paths}


def pages() -> list[str]:
    return [*notebooks(), CHANGELOG]


@cache
def modules() -> dict[str, str]:
    "The notebook of each module."
    return {
        f"ringnb.{name}".removesuffix(".__init__"): notebook
        for notebook, cells in notebooks().items()
        for cell in cells
        for name in re.findall(r"^#\| *default_exp (\S+)", "".join(cell["source"]))
    }


@cache
def definitions() -> dict[str, Definition]:
    "Each definition by its dotted paths. The `path` of a public one, its anchor, is the short one."
    options = {"docstring_parser": "numpy", "docstring_options": {"warnings": False}}
    package, found = griffe.load("ringnb", search_paths=[NBS.parent], **options), {}
    homes = [package.modules_collection[name] for name in modules() if name != "ringnb"]
    own = [item for home in homes for item in home.members.values() if not item.is_alias]
    own = [item for item in own if not item.is_module and item.name != "__all__"]
    for item in [*own, *map(package.get_member, package.exports)]:
        methods = [each for each in item.members.values() if each.docstring or each.is_function]
        for each in [item, *methods]:
            found[each.canonical_path] = found[each.path] = each
    return found


def is_public(definition: Definition) -> bool:
    return definition.is_alias


def short_name(definition: Definition) -> str:
    "Its name within its module, as `Kernel.apply`."
    return definition.canonical_path.removeprefix(f"{definition.module.path}.")


def address(definition: Definition) -> str:
    return f"/{modules()[definition.module.path]}#{definition.path}"


@cache
def claims() -> list[Claim]:
    "Every claim in the stored outputs, in reading order."
    return [
        Claim(notebook, "".join(cells[0]["source"]).splitlines()[0].removeprefix("# "), **record)
        for notebook, cells in notebooks().items()
        for cell in cells
        for output in cell.get("outputs", [])
        if (record := output.get("data", {}).get(CLAIM))
    ]
