"""The installed package runs its demo far from the repository."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support.notebooks import ROOT


def run(*command, **options):
    return subprocess.check_output([sys.executable, *map(str, command)], text=True, **options)


def wheel(folder):
    source = shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "_[dp]*"))
    run("-m", "build", "--no-isolation", "--outdir", folder, source)
    return next(folder.glob("*.whl"))


def git_url(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("source", [wheel, pytest.param(git_url, marks=pytest.mark.validation)])
def test_installed_demo_needs_no_other_file(source, tmp_path):
    site = tmp_path / "site"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    run("-m", "pip", "install", *options, source(tmp_path))
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run("-c", "import ringnb; print(ringnb.__file__)", **elsewhere)
    printed = run(site / "bin" / "ringnb", "demo", "--out", "new/folder", **elsewhere)
    chi2, count = map(float, re.search(r"input: (\S+) for (\d+)", printed).groups())
    assert abs(chi2 - count) < 4 * (2 * count) ** 0.5
    for name in ("band_powers.png", "masked_sky.png"):
        assert (tmp_path / "new/folder" / name).read_bytes().startswith(b"\x89PNG")
