"""Every writer replaces a file whole or not at all."""

import os
import subprocess
import sys

import pytest

import ringnb as rn
from tests.support.saved import assert_same, examples


@pytest.fixture
def path(tmp_path):
    return tmp_path / "value.h5"


def write_sacc(powers, path):
    rn.write_sacc(powers, path, fiducial=rn.lcdm_spectra(10))


@pytest.mark.parametrize("write", [rn.save, rn.write_csv, write_sacc])
@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(write, step, fault, path, monkeypatch):
    def fail(*arguments):
        raise fault

    path.write_text("old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(fault)):
        write(examples()["BandPowers"], path)
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


def test_a_write_that_runs_out_of_room_half_way(path):
    script = """if True:
        import resource, sys, numpy as np, ringnb as rn
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))
        try:
            rn.save(rn.Rings(np.ones((100, 3, 100)), 1), sys.argv[1])
        except OSError as error:
            print(error.filename)
    """
    path.write_text("old")
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == f"{path}\n"
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


def test_replacing_keeps_links_and_permissions(path):
    path.write_text("old")
    path.chmod(0o640)
    link = path.with_name("link.h5")
    link.symlink_to(path)
    rn.save(examples()["Rings"], link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o640
    assert_same(rn.load(path), examples()["Rings"])


def test_places_that_cannot_be_written(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in [("a/b.h5", "folder does not"), (".", "is a folder"), ("pipe", "ordinary")]:
        with pytest.raises(OSError, match=cause):
            rn.save(examples()["Rings"], tmp_path / name)
