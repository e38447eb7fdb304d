"""Ground pickup is dropped by default from rings round a parallel, by every route."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main
from tests.support.skies import odd_sky

LMAX, NPHI, THETA = 12, 32, 0.9
SKY, BANDS, NOISE = odd_sky(LMAX), rn.Bands.from_edges([3, 8, 13]), rn.Noise.white(0.01)
DAY = rn.ground_centres(0.5, 25)
PICKUP = 30 * np.random.default_rng(0).normal(size=(3, NPHI))
HOLES = (np.arange(NPHI) - np.arange(25)[:, None]) % NPHI > 3
OPTIONS = {"noise": NOISE, "fiducial": SKY}


def day(seed=0, centres=DAY, **changes):
    options = {"centres": centres, "nphi": NPHI, "noise": NOISE, "rng": seed}
    return replace(rn.simulate_rings(SKY, THETA, len(centres), **options), **changes)


def lit(rings):
    return replace(rings, tqu=rings.tqu + PICKUP)


def sigmas(result):
    return np.sqrt(np.diag(result.covariance)).reshape(result.values.shape)


def assert_same(found, wanted, tolerance=1e-5):
    assert_close(found.values, wanted.values, tolerance, scale=sigmas(wanted))


def channels(rings, count):
    noises = [day(seed).tqu - day(seed).tqu.mean(axis=0) for seed in range(count)]
    each = [replace(rings, tqu=rings.tqu + 1e-3 * noise) for noise in noises]
    return [rn.Channel(str(k), one, frequency=90 + k, noise=NOISE) for k, one in enumerate(each)]


def of_channels(rings, count):
    options = {"estimator": "rings", "fiducial": SKY, "spectra": "TT"}
    return rn.estimate_channels(channels(rings, count), BANDS, **options)


ROUTES = {
    "estimate": lambda rings: rn.estimate(rings, BANDS, spectra=["EE", "BB"], **OPTIONS),
    "no fiducial": lambda rings: rn.estimate(rings, BANDS, spectra="TT", noise=NOISE),
    "spectra": lambda rings: rn.estimate(
        rn.measure_ring_spectra(rings), BANDS, spectra="TT", **OPTIONS
    ),
    "one channel": lambda rings: of_channels(rings, 1),
    "two channels": lambda rings: of_channels(rings, 2),
}


@pytest.mark.parametrize("coverage", [None, pytest.param(HOLES, marks=pytest.mark.slow)])
@pytest.mark.parametrize("route", ROUTES)
def test_pickup_changes_nothing(route, coverage):
    rings = day(coverage=coverage)
    assert_same(ROUTES[route](lit(rings)), ROUTES[route](rings))


def test_a_null_test_is_blind_to_pickup_in_one_split():
    first = day()
    second = replace(first, tqu=first.tqu + 0.1 * np.random.default_rng(1).normal(size=(25, 3, 32)))
    clean, dirty = (rn.null_test(e, second, BANDS, estimator="rings") for e in (first, lit(first)))
    assert_close(dirty.powers.values, clean.powers.values, 1e-6, scale=sigmas(clean.powers))


@pytest.mark.parametrize("coverage", [None, HOLES])
def test_files_lose_the_ground_of_the_whole_day(coverage, tmp_path):
    rings, options = day(coverage=coverage), OPTIONS | {"spectra": "TT"}
    paths = [tmp_path / f"{k}.h5" for k in range(3)]
    for path, part in zip(paths, [slice(1), slice(1, 10), slice(10, 25)]):
        rn.save(lit(rings)[part], path)
    rn.save(rn.measure_files(paths), tmp_path / "day.h5")
    estimator = rn.Estimator(rings, BANDS, **options)
    assert_same(estimator(rn.load(tmp_path / "day.h5")), estimator(rings))


def test_the_command_line_drops_it_unless_told_to_keep_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rn.save(lit(day()), "day.h5")
    for flags, drop_ground in [([], True), (["--keep-ground"], False)]:
        out = f"{drop_ground}.h5"
        assert not main(["estimate", "day.h5", "--bands", "3:13:5", "--out", out, *flags])
    assert_close(rn.load("True.h5")["TT"], rn.estimate(day(), BANDS, noise=NOISE)["TT"], 0.3)
    assert rn.load("False.h5").error("EE").min() > 100 * rn.load("True.h5").error("EE").max()


@pytest.mark.parametrize("centres", [rn.satellite_centres(25, precession=0.1), DAY[[0] * 25], None])
def test_other_layouts_keep_what_their_rings_share(centres):
    rings = rn.simulate_rings(SKY, THETA, 25, centres=centres, nphi=NPHI, noise=NOISE, rng=0)
    kept = rn.estimate(rings, BANDS, drop_ground=False, **OPTIONS)
    assert_same(rn.estimate(rings, BANDS, **OPTIONS), kept, 0)


def test_a_prediction_gives_what_its_sky_expects_and_serves_for_real_rings():
    predicted = rn.predict_ring_spectra(SKY, THETA, centres=DAY, nphi=NPHI, noise=NOISE)
    estimator = rn.Estimator(predicted, BANDS, **OPTIONS)
    forecast = estimator(predicted)
    wanted = [forecast.expected(SKY)[name] for name in forecast.names]
    assert_close(forecast.values, wanted, 1e-7, scale=sigmas(forecast))
    assert_same(estimator(lit(day())), rn.estimate(day(), BANDS, **OPTIONS))


@pytest.mark.parametrize("drop_ground", [None, False, True])
def test_a_saved_estimator_keeps_its_choice(drop_ground, tmp_path):
    estimator = rn.Estimator(day(), BANDS, drop_ground=drop_ground, **OPTIONS)
    rn.save(estimator, tmp_path / "saved.h5")
    assert_same(rn.load(tmp_path / "saved.h5")(day(1)), estimator(day(1)), 1e-8)


def test_ground_too_bright_for_spectra_is_refused_but_not_for_rings():
    blinding = replace(day(), tqu=day().tqu + 1e5 * PICKUP)
    assert_same(rn.estimate(blinding, BANDS, **OPTIONS), rn.estimate(day(), BANDS, **OPTIONS))
    with pytest.raises(ValueError, match="ground is too bright"):
        rn.estimate(rn.measure_ring_spectra(blinding), BANDS, **OPTIONS)


def unit_skies(sky):
    "Skies whose outer products add up to the covariance of `sky`, which has TT alone."
    ell, order = hp.Alm.getlm(sky.lmax)
    for index in np.flatnonzero(ell > 1):
        for unit in [0.5**0.5, 0.5**0.5 * 1j] if order[index] else [1]:
            alm = np.zeros((3, len(ell)), complex)
            alm[0, index] = unit * np.sqrt(sky["TT"][ell[index]])
            yield alm


@pytest.mark.filterwarnings("ignore::ringnb.base.messages.MisfitWarning")
@pytest.mark.parametrize(
    "centres, tolerance", [(DAY, 1e-6), (DAY[::5], 1e-6), (DAY[:22], 0.03), (DAY[:4], 0.12)]
)
def test_windows_and_errors_are_those_of_the_scanned_covariance(centres, tolerance):
    sky = rn.SkySpectra(TT=SKY["TT"])
    scans = [rn.scan_alm(alm, THETA, centres, nphi=NPHI) for alm in unit_skies(sky)]
    like = rn.simulate_rings(sky, THETA, len(centres), centres=centres, nphi=NPHI, rng=0)
    estimator = rn.Estimator(like, BANDS, fiducial=sky)
    result, spectra = estimator(like), rn.measure_ring_spectra(like, drop_ground=False)
    # The estimate is linear in each mode's power, about the rings' mean.
    one_mode = np.eye(NPHI // 2)[:, :, None, None] * np.diag([1, 0, 0])
    blank = replace(spectra, ground=0 * spectra.ground)
    factors = np.array([estimator(replace(blank, gamma=each))["TT"] for each in one_mode])
    t = np.array([each.tqu[:, 0] - each.tqu[:, 0].mean(axis=0) for each in scans])
    modes = np.fft.rfft(t, norm="forward")[..., : NPHI // 2]
    forms = np.einsum("mb,prm,qrm->bpq", factors, modes.conj(), modes, optimize=True).real
    forms /= len(centres)
    assert_close(result.expected(sky)["TT"], np.einsum("bpp->b", forms), 1e-6)
    assert_close(result.error("TT"), np.sqrt(2 * np.sum(forms**2, axis=(1, 2))), tolerance)


def test_two_radii_of_one_torus_share_their_loss():
    sets = [rn.predict_ring_spectra(SKY, t, centres=DAY) for t in (THETA, THETA)]
    once, twice = (rn.estimate(e, BANDS, fiducial=SKY, guard=False) for e in (sets[0], sets))
    assert_close(sigmas(twice), sigmas(once), 1e-3)


@pytest.mark.filterwarnings("ignore::ringnb.base.messages.MisfitWarning")
@pytest.mark.slow
@pytest.mark.parametrize("coverage", [None, HOLES])
def test_the_windows_of_channels_are_their_mean_response(coverage):
    sky, beams = rn.SkySpectra(TT=SKY["TT"]), [rn.Beam.gaussian(each) for each in (0.05, 0.2)]

    def scanned(alm):
        each = (rn.scan_alm(hp.smoothalm(alm.copy(), b.fwhm), THETA, DAY, nphi=NPHI) for b in beams)
        return [
            rn.Channel(str(k), replace(rings, coverage=coverage), frequency=90, beam=beams[k])
            for k, rings in enumerate(each)
        ]

    units = list(unit_skies(sky))
    estimator = rn.ChannelEstimator(scanned(sum(units)), BANDS, estimator="rings", fiducial=sky)
    mean, forecast = sum(estimator(scanned(alm)).values for alm in units), estimator.forecast()
    assert_close(mean, forecast.values, 1e-5)
    dl = sky["TT"] * np.arange(LMAX + 1) * np.arange(1, LMAX + 2) / (2 * np.pi)
    assert_close(mean, dl[3:].reshape(2, 5).mean(axis=1), 0.02)
