"""Build the site in _docs from the notebooks' stored outputs: `make docs`.

Name parts, such as `guide`, `api/theory` or `index.ipynb`, to build only those again.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from fastcore.nbio import mk_cell, new_nb, write_nb
from nbdev.serve import proc_nbs

from site_pages.catalogue import CHANGELOG, NBS, pages
from site_pages.downloads import copy_notebooks
from site_pages.search import write_index
from site_pages.sidebar import sidebar_for

ROOT = Path(__file__).parents[1]
SITE = ROOT / "_docs"
KATEX = ROOT / ".tools" / "katex" / "node_modules" / "katex"


def all_parts() -> list[str]:
    """Each innermost folder, and each notebook outside those, the largest first.

    Quarto starts afresh for each path that it is given, so `nbdev-docs`, which names every
    notebook, is slower.
    """
    paths = [Path(name) for name in pages()]
    outer = {folder for path in paths for folder in path.parent.parents}
    sizes = Counter((path if path.parent in outer else path.parent).as_posix() for path in paths)
    return [part for part, _ in sizes.most_common()]


def write_changelog(path: Path) -> None:
    "CHANGELOG.md as a notebook, whose first cell is its title."
    title, _, text = (ROOT / "CHANGELOG.md").read_text("utf-8").partition("\n")
    cells = [mk_cell(part, "markdown") for part in (title, text.replace("](nbs/", "]("))]
    write_nb(new_nb(cells), path)


def processed(folder: Path) -> Path:
    "The notebooks after the processors. nbdev writes beside its input, so it gets a copy."
    shutil.copytree(NBS, folder / "nbs", ignore=shutil.ignore_patterns("*.py", ".*"))
    write_changelog(folder / "nbs" / CHANGELOG)
    shutil.copy(ROOT / "pyproject.toml", folder)
    os.chdir(folder)
    try:
        return proc_nbs(n_workers=0)
    finally:
        os.chdir(ROOT)


def render(project: Path, part: str) -> Path:
    "The pages of one part. Two runs of Quarto cannot share a project, so each has a copy."
    copy = shutil.copytree(project, project.with_name(f"part-{part.replace('/', '-')}"))
    (copy / "sidebar.yml").write_text(sidebar_for(part), "utf-8")
    run = subprocess.run(["quarto", "render", part], cwd=copy, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"Quarto failed on {part}:\n{run.stderr}")
    if part != "index.ipynb":  # Quarto makes up a front page if it was not asked for ours
        (copy / "_docs" / "index.html").unlink(missing_ok=True)
    print(part, flush=True)
    return copy / "_docs"


def bundle_katex(folder: Path) -> None:
    shutil.copytree(KATEX / "dist" / "fonts", folder / "fonts", dirs_exist_ok=True)
    for name in ("dist/katex.min.js", "dist/katex.min.css", "LICENSE"):
        shutil.copy(KATEX / name, folder)


def main(asked: list[str]) -> None:
    if unknown := set(asked) - set(all_parts()):
        sys.exit(f"no part {', '.join(unknown)}: choose from {', '.join(sorted(all_parts()))}")
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        built = list(pool.map(partial(render, processed(Path(folder))), asked or all_parts()))
        if not asked:
            shutil.rmtree(SITE, ignore_errors=True)
        for part in built:
            shutil.copytree(part, SITE, dirs_exist_ok=True)
    bundle_katex(SITE / "katex")
    copy_notebooks(SITE)
    write_index(SITE)
    print("Open _docs/index.html. Its search needs a server: python3 -m http.server -d _docs")


if __name__ == "__main__":
    main(sys.argv[1:])
