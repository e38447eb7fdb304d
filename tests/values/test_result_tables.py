"""Tables hold a result's numbers and names, and LaTeX takes them."""

import csv
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.cuts import Cut, listed_cuts
from tests.support.saved import examples_2

NAMES = ["[dust]_1 & 5%", 'süd, "µ" #2', "*a\\b ^~{$<\nα"]
CUTS = listed_cuts([Cut("glitch", ring=1), Cut("glitch", ring=2), Cut("dead detector")])


@pytest.fixture(scope="module")
def results():
    sky = rn.lcdm_spectra(40)
    rings = rn.simulate_rings(sky, 0.9, 50, rng=0)
    powers = rn.estimate(rings, rn.Bands([2, 20, 41]), spectra=["TT", "EE", "BB"], fiducial=sky)
    powers = replace(powers, cuts=CUTS)
    margins = np.sqrt(np.diag(powers.covariance)).reshape(3, 2, 1) * [0.8, 1.3]
    null = replace(powers, values=margins[..., 1])
    tests = [rn.NullTest(null), rn.NullTest(null.select(spectra="EE"))]
    cross = examples_2()["CrossPowers"]
    titles = dict(zip(cross.channels, NAMES))
    keys = [(titles[a], titles[b], name) for a, b, name in cross.spectra]
    samples = np.random.default_rng(0).normal([0.06, 0.01, 2e-9], [0.002, 1e-3, 1e-10], (999, 3))
    fit = {"samples": samples, "weights": np.ones(999), "peak": samples[0], "chi2": 3, "freedom": 4}
    return {
        "powers": powers,
        "cleaned": replace(powers, margins=margins),
        "cross": replace(cross, channels=tuple(titles.values()), spectra=keys),
        "test": tests[0],
        "suite": rn.NullSuite(dict(zip(NAMES, tests))),
        "posterior": rn.Posterior(names=["tau", "angle", "B_1 %"], **fit),
        "amplitudes": rn.Amplitudes(NAMES, [0.031, -2, 1e-9], np.diag([4e-6, 1, 1e-20])),
    }


@pytest.fixture
def columns(tmp_path):
    def read(value):
        rn.write_csv(value, tmp_path / "table.csv")
        with open(tmp_path / "table.csv", encoding="utf-8", newline="") as file:
            names = next(csv.reader(file))
            return dict(zip(names, map(list, zip(*csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)))))

    return read


def test_band_powers_say_what_was_cut_in_numbers(results, columns, tmp_path):
    found = columns(cleaned := results["cleaned"])
    assert (found["cuts_glitch"], found["cuts_dead_detector"]) == ([2, 2], [1, 1])
    assert_close([found["low_BB_uK2"], found["high_BB_uK2"]], cleaned.interval("BB"), 0)
    assert_close(
        np.loadtxt(tmp_path / "table.csv", delimiter=",", skiprows=1)[:, 3], cleaned["TT"], 0
    )
    assert "2 glitches, 1 dead detector" in cleaned.to_latex()


def test_cross_powers_have_a_row_for_each_number(results, columns):
    found, cross = columns(results["cross"]), results["cross"]
    keys = list(zip(found["channel_1"], found["channel_2"], found["spectrum"]))
    assert tuple(keys[:: len(cross.ell)]) == cross.spectra
    assert_close(found["Dl_uK2"], cross.values.ravel(), 0)
    assert_close(np.square(found["error_uK2"]), np.diag(cross.covariance), 1e-14)


def test_a_suite_has_nan_for_what_was_not_tested(results, columns):
    found, tests = columns(results["suite"]), results["suite"].tests
    assert found["test"] == NAMES[:2] and found["freedom"] == [6, 2]
    assert found["pte"] == [test.pte for test in tests.values()]
    assert found["pte_TT"][0] == tests[NAMES[0]].ptes["TT"] and np.isnan(found["pte_TT"][1])


def test_an_angle_is_in_degrees_and_a_limit_has_no_mean(results, columns):
    found = columns(fit := replace(results["posterior"], limits=["B_1 %"]))
    assert found["unit"] == ["", "deg", ""] and np.isnan(found["mean"][2])
    assert_close(found["mean"][:2], [fit.mean("tau"), np.degrees(fit.mean("angle"))], 1e-14)
    assert f"[{{deg}}] & ${found['mean'][1]:.3f} \\pm {found['error'][1]:.3f}$" in fit.to_latex()


def test_names_stay_text(results, columns):
    assert columns(results["amplitudes"])["template"] == NAMES
    assert r"{[dust]\_1 \& 5\%} & $0.0310 \pm 0.0020$ \\" in results["amplitudes"].to_latex()


@pytest.mark.validation
@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="it needs pdflatex and pdftotext: install texlive-latex-base and poppler-utils",
)
def test_the_tables_compile_with_no_package(results, tmp_path):
    limit = replace(results["posterior"], limits=["tau"], cautions=["a_b is 5% off"])
    tables = [each.to_latex() for each in (*results.values(), limit)]
    body = "".join(f"\\begin{{center}}\n{table}\\end{{center}}\n" for table in tables)
    page = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}\n"
    (tmp_path / "page.tex").write_text(page, "ascii")
    subprocess.run(["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, check=True, input=b"")
    text = subprocess.check_output(["pdftotext", "-layout", tmp_path / "page.pdf", "-"], text=True)
    assert "& 5%" in text and "0.0310 ± 0.0020" in text
