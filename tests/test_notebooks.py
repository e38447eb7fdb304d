import re
import shutil

import pytest

from site_pages.catalogue import NBS, notebook_name
from site_pages.downloads import helpers
from tests.support.notebooks import NOTEBOOKS, ROOT, execute, read
from tests.support.outputs import changes

each_notebook = pytest.mark.parametrize(
    "path", NOTEBOOKS, ids=[str(path.relative_to(ROOT / "nbs")) for path in NOTEBOOKS]
)


def complaints(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [out for out in outputs if out.output_type == "error" or out.get("name") == "stderr"]


def downloaded(path, folder):
    "A notebook in an empty `folder`, with only the files that its page offers."
    for name in helpers(notebook_name(path)):
        shutil.copy(NBS / name, folder)
    return folder / shutil.copy(path, folder)


def test_there_are_notebooks():
    assert len(NOTEBOOKS) > 20


@pytest.mark.notebook
@each_notebook
def test_runs_without_a_warning_and_gives_its_stored_outputs(path, tmp_path):
    # A module's notebook is the package's source, and reads nbdev's settings from the repository.
    fresh = execute(path if NBS / "api" in path.parents else downloaded(path, tmp_path))
    assert not complaints(fresh)
    found = changes(read(path), fresh)
    assert not found, "\n".join([*found, "If the change is meant, run `make outputs`."])


@each_notebook
def test_stores_no_error_warning_or_machine_path(path):
    assert not complaints(read(path))
    assert not re.search(r"[ \"'(]/(home|Users|tmp|root|work|var)/", path.read_text("utf-8"))
    assert path.stat().st_size < 1.2e6


@each_notebook
def test_a_heading_has_a_blank_line_before_it(path):
    # Without one, the site shows the heading's marks in the paragraph above.
    cells = read(path).cells
    prose = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert not re.findall(r".\n#{2,} .*", prose)
