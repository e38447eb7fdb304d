"""Stored outputs are held to fresh ones: rounding passes, and a change that matters does not."""

import base64
import io
import shutil

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbformat.v4 import new_code_cell, new_notebook, new_output

import readme
from tests.support.notebooks import ROOT, execute, read, refresh
from tests.support.outputs import changes


def showing(shown, source="", kind="text/plain"):
    output = new_output("display_data", {kind: shown})
    return new_notebook(cells=[new_code_cell(source, outputs=[output])])


@pytest.mark.parametrize(
    ("stored", "fresh"),
    [
        ("0.30000000000000004", "0.3"),
        ("worst error 2.2e-16", "worst error 4.1e-15"),
        ("worst error 0.0e+00", "worst error 1.1e-16"),
        ("[ 0.  1.]", "[-0.  1.]"),
    ],
)
def test_rounding_is_no_change(stored, fresh):
    assert not changes(showing(stored), showing(fresh))


@pytest.mark.parametrize(
    ("stored", "fresh"),
    [
        ("TT = 5844.31", "TT = 5844.32"),
        ("BB = -0.23 ± 0.07", "BB = 0.23 ± 0.07"),
        ("C_l = 2.1e-09", "C_l = 2.2e-09"),
        ("worst error 2.2e-16", "worst error 2.2e-06"),
        ("60 steps", "61 steps"),
        ("EE 1.0", "BB 1.0"),
        ("1.0", "nan"),
        ("1 2", "12"),
        ("1.0", "1.0\n2.0"),
    ],
)
def test_a_changed_digit_or_word_is_found(stored, fresh):
    assert changes(showing(stored), showing(fresh))
    assert changes(showing(fresh), showing(stored))


def test_a_cell_may_say_how_far_its_numbers_vary():
    stored = showing("took 1.0 s", "#| varies: 0.2")
    assert not changes(stored, showing("took 1.1 s"))
    assert changes(stored, showing("took 1.5 s"))
    assert changes(stored, showing("took 1.0 ms"))


def test_an_output_that_was_never_stored_is_found():
    assert changes(new_notebook(cells=[new_code_cell()]), showing("1"))


def drawing(shift=0.0, label="TT", colour="C0"):
    values = np.sin(np.arange(20.0))
    values[7] += shift
    figure, png = Figure(figsize=(6.5, 3)), io.BytesIO()
    axes = figure.subplots()
    axes.errorbar(np.arange(20), values, 0.1, fmt="o", color=colour)
    axes.set(ylabel=label, ylim=(-1.5, 1.5))
    figure.savefig(png, format="png")
    return showing(base64.b64encode(png.getvalue()).decode(), kind="image/png")


def test_a_figure_may_move_by_less_than_a_pixel():
    stored, fresh = drawing(), drawing(shift=0.01)
    assert stored.cells[0].outputs != fresh.cells[0].outputs
    assert not changes(stored, fresh)


@pytest.mark.parametrize("change", [{"shift": 0.05}, {"label": "TE"}, {"colour": "C1"}])
def test_a_point_moved_by_half_its_error_or_a_new_label_or_colour_is_found(change):
    assert changes(drawing(), drawing(**change))


@pytest.mark.notebook
def test_a_stale_notebook_is_found_and_stored_and_then_left_untouched(tmp_path):
    path, stale = tmp_path / "third.ipynb", new_output("stream", text="0.334\n")
    (tmp_path / "beside.py").write_text("THIRD = 1 / 3")
    cell = new_code_cell("from beside import THIRD\nprint(f'{THIRD:.3f}')", outputs=[stale])
    nbformat.write(new_notebook(cells=[cell]), path)
    assert changes(read(path), execute(path)) == ["cell 0: stored '0.334', but now '0.333'"]
    assert refresh(path)
    assert read(path).cells[0].outputs[0].text == "0.333\n"
    written = path.stat().st_mtime_ns
    assert refresh(path)
    assert path.stat().st_mtime_ns == written


def test_readme_has_the_stored_outputs_of_the_front_page():
    assert not list(readme.stale(ROOT)), "edit nbs/index.ipynb, and then run `make readme`"


def test_a_changed_digit_in_the_readme_is_found(tmp_path):
    (tmp_path / "nbs").mkdir()
    shutil.copy(ROOT / "nbs" / "index.ipynb", tmp_path / "nbs")
    for name, contents in readme.generated(tmp_path).items():
        (tmp_path / name).write_bytes(contents.replace(b"1", b"2", int(name == "README.md")))
    assert list(readme.stale(tmp_path)) == ["README.md"]
