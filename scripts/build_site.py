"""Build the site in _docs from the notebooks' stored outputs: `make docs`."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from site_pages.downloads import copy_notebooks
from site_pages.search import write_index

ROOT = Path(__file__).parents[1]
KATEX = ROOT / ".tools" / "katex" / "node_modules" / "katex"


def bundle_katex(folder: Path) -> None:
    shutil.copytree(KATEX / "dist" / "fonts", folder / "fonts")
    for name in ("dist/katex.min.js", "dist/katex.min.css", "LICENSE"):
        shutil.copy(KATEX / name, folder)


def main() -> None:
    # nbdev writes beside the notebooks and into the package, so it gets a copy of them.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copytree(ROOT / "nbs", copy / "nbs", ignore=shutil.ignore_patterns("*.py", ".*"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        environment = os.environ | {"PYTHONPATH": str(ROOT / "scripts")}
        subprocess.run(["nbdev-docs"], cwd=copy, env=environment, check=True)
        bundle_katex(copy / "_docs" / "katex")
        copy_notebooks(copy / "_docs")
        write_index(copy / "_docs")
        shutil.rmtree(ROOT / "_docs", ignore_errors=True)
        shutil.move(copy / "_docs", ROOT / "_docs")
    print("Open _docs/index.html. Its search needs a server: python3 -m http.server -d _docs")


if __name__ == "__main__":
    main()
