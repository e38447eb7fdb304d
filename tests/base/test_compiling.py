"""Compiled code is kept between processes, also where the package's folder cannot be written."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ringnb

SCRIPT = """
import ringnb
from ringnb.theory.harmonics import _recurse
print(ringnb.__file__, ringnb.ring_harmonics(1, 2)[0, 0, 0])
print(sum(_recurse.stats.cache_hits.values()))
"""


@pytest.mark.slow
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_package(tmp_path, home_is_writable):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(ringnb.__file__).parent, tmp_path / "ringnb", ignore=ignored)
    # A file in a folder's place stops even root from writing there.
    (package / "theory" / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home), "PYTHONPATH": str(tmp_path)}

    def cache_hits():
        command = [sys.executable, "-c", SCRIPT]
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        where, monopole, hits = printed.rsplit(maxsplit=2)
        assert where.startswith(str(package)) and monopole.startswith("0.28209479")
        return int(hits)

    assert [cache_hits(), cache_hits()] == [0, int(home_is_writable)]
