"""Run notebooks, each in a kernel of its own.

As a script, it stores the outputs of the notebooks that are named. With no name, it runs them all
on every core, and stores only those whose outputs have changed.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT))  # as a script, it has only its own folder

from tests.support.kernels import ENVIRONMENT, ForkingManager  # noqa: E402
from tests.support.outputs import changes  # noqa: E402

NOTEBOOKS = sorted(
    path for path in (ROOT / "nbs").rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts
)


def read(path):
    return nbformat.read(path, as_version=4)


def execute(path, fork=sys.platform == "linux"):
    "The notebook with fresh outputs. To `fork` is quicker over many, and unsafe on other systems."
    client = NotebookClient(
        read(path),
        timeout=900,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
    )
    if fork:
        client.kernel_manager_class = ForkingManager
    return client.execute(env=ENVIRONMENT)


def store(notebook, path):
    notebook.metadata.pop("language_info", None)
    for cell in notebook.cells:
        for part in [cell, *cell.get("outputs", [])]:
            if "execution_count" in part:
                part["execution_count"] = None
    nbformat.write(notebook, path)


def refresh(path):
    "Store a notebook's outputs if they have changed. Whether it ran to its end."
    try:
        fresh = execute(path)
    except CellExecutionError as error:
        print(f"{path} failed: {error}", file=sys.stderr, flush=True)
        return False
    if found := changes(read(path), fresh):
        store(fresh, path)
        print(os.path.relpath(path), *found, sep="\n    ", flush=True)
    return True


def main(names):
    for path in map(Path, names):
        print(path.name, flush=True)
        store(execute(path, fork=False), path)
    if not names:
        with ProcessPoolExecutor() as pool:
            # The guides and the paper take longest, so they must not come last.
            ran = list(pool.map(refresh, NOTEBOOKS[::-1]))
        if not all(ran):
            sys.exit(f"{ran.count(False)} notebooks failed, and keep their old outputs")


if __name__ == "__main__":
    main(sys.argv[1:])
