"""Each page names its notebook, and offers it with the files beside it that it needs."""

import re
import shutil
from pathlib import Path

from fastcore.nbio import mk_cell
from nbdev.process import Processor

from site_pages.catalogue import NBS, notebook_name, notebooks
from site_pages.markup import division

FOLDER = "notebooks"


def helpers(notebook: str) -> list[str]:
    "The files beside a notebook that it names or imports. A module's data share its name."
    code = "\n".join("".join(cell["source"]) for cell in notebooks()[notebook] if "outputs" in cell)
    imported = set(re.findall(r"^(?:from|import) (\w+)", code, re.MULTILINE))
    beside = sorted((NBS / notebook).parent.glob("*.*"))
    wanted = imported & {path.stem for path in beside if path.suffix == ".py"}
    needed = [path for path in beside if path.stem in wanted or f'"{path.name}"' in code]
    return [notebook_name(path) for path in needed]


def offer(notebook: str) -> str:
    def link(file: str, text: str) -> str:
        return f'<a href="{"../" * notebook.count("/")}{FOLDER}/{file}" download>{text}</a>'

    line = f"{link(notebook, 'Download this notebook')}: `nbs/{notebook}`"
    if files := [link(file, Path(file).name) for file in helpers(notebook)]:
        line += f". It needs {', '.join(files)} beside it."
    return division("notebook", line)


def copy_notebooks(site: Path) -> None:
    for notebook in notebooks():
        for file in [notebook, *helpers(notebook)]:
            (site / FOLDER / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(NBS / file, site / FOLDER / file)


class Download(Processor):
    "Put the offer under the title."

    def begin(self) -> None:
        if (notebook := notebook_name(self.nb.path_)) in notebooks():
            self.nb.cells.insert(1, mk_cell(offer(notebook), "markdown"))
