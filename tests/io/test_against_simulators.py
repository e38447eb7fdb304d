"""litebird_sim and TOAST observe a known sky, and their files must give that sky back."""

import os
import subprocess
from functools import cache
from pathlib import Path

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.rings import full_coverage
from tests.support.skies import draw_alm, errors, odd_sky, pulls, realised_sky

pytestmark = pytest.mark.validation

TESTS = Path(__file__).parents[1]
SKY, NPHI = odd_sky(16), 34
ALM = draw_alm(SKY, np.random.default_rng(0))
READERS = {"litebird": rn.read_litebird, "toast": rn.read_toast}
# TOAST's detectors look 2 degrees inside the boresight's ring.
RADII = {"litebird": np.radians(50), "toast": np.radians(48)}
every_run = pytest.mark.parametrize(
    ("package", "plate"), [(package, plate) for package in READERS for plate in ("", "_plate")]
)


def run_script(name, *arguments):
    environment = os.environ.get("RINGNB_SIMULATORS", TESTS.parent / ".tools" / "simulators")
    python = Path(environment) / "bin" / "python"
    if not python.exists():
        pytest.fail(f"no {python}: run make validate, or set RINGNB_SIMULATORS")
    script = TESTS / "simulators" / f"run_{name}.py"
    subprocess.run([python, "-E", script, *map(str, arguments)], check=True, timeout=900)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    "A function that gives the folder of a package's files."

    @cache
    def run(package):
        folder = tmp_path_factory.mktemp(package)
        hp.write_alm(folder / "alm.fits", list(1e-6 * ALM))
        run_script(package, folder)
        return folder

    return run


def scanned(rings):
    "The true rings in the same places, and the size of each field."
    wanted = rn.scan_alm(ALM, rings.theta, rings.centres, nphi=NPHI, drift=rings.drift)
    return wanted, wanted.tqu.std(axis=(0, 2))[:, None]


@every_run
def test_a_still_axis_gives_the_ring_of_the_sky(written, package, plate):
    stream = READERS[package](written(package) / f"still{plate}.h5")
    count = len(stream.names)
    flagged = sorted([[row, 40] for row in range(count)] + [[1, 200], [1, 201]])
    assert np.argwhere(stream.flags).tolist() == flagged
    assert_close(stream.weights, 1 / (128 * (50.0 + np.arange(count)) ** 2), 1e-4)
    rings = rn.rings_from_pointing(stream, nphi=NPHI)
    wanted, size = scanned(rings)
    print(f"largest error {np.max(np.abs(rings.tqu - wanted.tqu) / size):.1e} of a field's rms")
    assert rings.n_rings == 1 and rings.drift is None
    assert_close(rings.theta, RADII[package], 1e-6)
    assert_close(rings.tqu, wanted.tqu, 2e-5, scale=size)


@every_run
def test_a_precessing_scan_gives_the_spectra_of_the_sky(written, package, plate):
    stream = READERS[package](written(package) / f"moving{plate}.h5")
    rings = rn.rings_from_pointing(stream, nphi=NPHI)
    wanted, size = scanned(rings)
    assert rings.n_rings == 1000
    # A ring that does not close has modes past nphi / 2, which the fit cannot hold.
    misfit = (rings.tqu - wanted.tqu).std(axis=(0, 2)) / size[:, 0]
    assert misfit.max() < 5e-4
    closed = rn.scan_alm(ALM, rings.theta, rings.centres, nphi=NPHI)
    assert (rings.tqu - closed.tqu)[:, 0].std() > 10 * misfit[0] * size[0, 0]

    bands = rn.Bands.from_edges([2, 7, 12, 17])
    result, ideal = (rn.estimate(one, bands, fiducial=SKY) for one in (rings, wanted))
    shift = np.abs(result.values - ideal.values) / errors(ideal)
    print(f"rms misfit {misfit.max():.1e}; band powers move by {shift.max():.1e} sigma")
    assert shift.max() < 2e-3
    assert np.abs(pulls(result, realised_sky(ALM))).max() < 3


@pytest.mark.parametrize("plate", ["", "_plate"])
def test_toast_with_the_iau_sign_gives_the_sky_only_if_told(written, plate):
    path = written("toast") / f"iau{plate}.h5"
    told, untold = (
        rn.rings_from_pointing(rn.read_toast(path, iau=iau), nphi=NPHI) for iau in (True, False)
    )
    wanted, size = scanned(told)
    assert_close(told.tqu, wanted.tqu, 2e-5, scale=size)
    assert (np.abs(untold.tqu - wanted.tqu) / size).max() > 1


def test_toast_demodulated_polarization_is_refused(written):
    path = written("toast") / "demodulated.h5"
    with pytest.raises(ValueError, match="it is demodulated"):
        rn.read_toast(path)
    assert not rn.read_toast(path, detectors="demod0_d0").efficiency.any()


def test_litebird_sim_writes_no_pointing_by_default(written):
    with pytest.raises(ValueError, match="write_full_pointings=True"):
        rn.read_litebird(written("litebird") / "no_pointing.h5")


def test_compressed_toast_data_read_as_plain_data_do(written):
    plain, packed = (
        rn.read_toast(written("toast") / name, detectors=["d3", "d0", "d1"])
        for name in ("still.h5", "compressed.h5")
    )
    assert_close(packed.signal, plain.signal, 1e-5, scale=1)
    assert np.array_equal(packed.flags, plain.flags)


@pytest.mark.parametrize(("plate", "hours", "arc"), [("", 6, 80), ("_plate", 4, 120)])
def test_toast_sweeps_give_the_sky_where_they_have_coverage(written, plate, hours, arc):
    stream = rn.read_toast(written("toast_ground") / f"sweep{plate}.h5")
    rings = rn.rings_from_pointing(stream, nphi=NPHI, incomplete="cover")
    wanted, size = scanned(rings)
    seen = full_coverage(rings)[:, [0, 1, 1]] > 0
    error = seen * np.abs(rings.tqu - wanted.tqu) / size
    print(f"largest error {error.max():.1e} of a field's rms, on {seen.mean():.3f} of the torus")
    assert rings.spin == 0
    assert_close(rings.theta, np.radians(40), 1e-3)
    assert_close(seen.mean(), hours / 24 * arc / 360, 0.25)
    # Aberration moves the pointing by 1e-4 radians, which is lmax times that in the signal.
    assert error.max() < 16 * 1e-4


@pytest.mark.filterwarnings("default::ringnb.SkyMisfitWarning")  # given by a few skies in 50
def test_a_noisy_precessing_focal_plane_gives_band_powers_with_true_errors(tmp_path):
    "Eight detectors at two radii, with 1/f noise, on 50 skies. Nothing is told of the noise."
    rng, sky, bands = np.random.default_rng(1), rn.lcdm_spectra(16), rn.Bands([2, 7, 12, 17])
    for index in range(50):
        hp.write_alm(tmp_path / f"alm_{index:02}.fits", list(1e-6 * draw_alm(sky, rng)))
    run_script("litebird_plane", tmp_path, 0.1)
    found = []
    for path in sorted(tmp_path.glob("alm_*.h5")):
        sets = rn.rings_from_focal_plane(rn.read_litebird(path), nphi=NPHI)
        assert len(sets) == 2
        found.append(pulls(rn.estimate_optimal(sets, bands, fiducial=sky), sky))
    mean, rms = np.mean(found, axis=0), np.std(found, axis=0)
    print(f"mean pulls {mean.round(2)}, their scatter {rms.round(2)}")
    assert np.abs(mean).max() < 0.5 and np.abs(rms - 1).max() < 0.25
