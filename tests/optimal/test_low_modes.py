"""The exact likelihood at low l, against one in the samples themselves."""

import warnings
from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
import scipy.linalg
from scipy.interpolate import CubicSpline

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.inference.experiment import lone_experiment
from ringnb.inference.plan import Request
from ringnb.optimal.compression import mode_meter
from ringnb.optimal.survey import as_nuisances, split_samples
from ringnb.values.low_modes import low_chi2, mode_multipoles
from ringnb.values.sky_map import healpix_window
from tests.support.masks import WMAP_MASK
from tests.support.real_galaxy import pysm_map
from tests.support.skies import draw_alm
from tests.support.surveys import BAND_MASK, design

TAUS = np.linspace(0.01, 0.15, 57)


def coloured(rings, noise, rng):
    "`rings` with this noise, which need not be white."
    white = np.fft.rfft(rng.normal(size=rings.tqu.shape))
    shape = np.sqrt(rings.nphi * noise.variances(rings.nphi // 2)[[0, 1, 1]])
    return replace(rings, tqu=rings.tqu + np.fft.irfft(white * shape, rings.nphi))


def spliced(low, high, lmax):
    return rn.SkySpectra(*np.c_[low.cl[:, : lmax + 1], high.cl[:, lmax + 1 :]])


def dense_logs(rings, noise, beam, skies, fields):
    "ln L of each sky, from the covariance of all samples, with the ground projected out."
    columns, ell = design(replace(rings, coverage=None), skies[0].lmax, beam)
    lags = np.fft.irfft(rings.nphi * noise.variances(rings.nphi // 2)[[0, 1, 1]], rings.nphi)
    one_ring = scipy.linalg.block_diag(*map(scipy.linalg.circulant, lags))
    used = np.broadcast_to(rings.coverage[:, None] > 0, rings.tqu.shape) & np.c_[fields]
    ground = np.tile(np.eye(len(one_ring)), (rings.n_rings, 1))[used.ravel()]
    if fields[0]:  # the monopole and the dipole are unknown
        ground = np.c_[ground, columns[used.ravel(), 0][:, ell < 2]]
    free = scipy.linalg.null_space(ground.T)
    plain = np.kron(np.eye(rings.n_rings), one_ring)[np.ix_(used.ravel(), used.ravel())]
    plain, data = free.T @ plain @ free, free.T @ rings.tqu[used]
    seen, logs = np.tensordot(free.T, columns[used.ravel()], 1), []
    for sky in skies:
        tt, ee, bb, te = (sky[name][ell] for name in ("TT", "EE", "BB", "TE"))
        t, e, b = seen.swapaxes(0, 1)
        total = plain + (t * tt + e * te) @ t.T + (e * ee + t * te) @ e.T + (b * bb) @ b.T
        factor = np.linalg.cholesky(total)
        whitened = scipy.linalg.solve_triangular(factor, data, lower=True)
        logs.append(-np.log(np.diag(factor)).sum() - whitened @ whitened / 2)
    return np.array(logs)


def moments(logs, taus=TAUS):
    weights = np.exp(logs - logs.max())
    mean = np.average(taus, weights=weights)
    return mean, np.average((taus - mean) ** 2, weights=weights) ** 0.5


def against_dense(mask, last, lmax, fields, count=21, nphi=20, taus=TAUS[::2]):
    rng, fiducial = np.random.default_rng(0), rn.lcdm_spectra(last)
    noise, beam = rn.Noise.one_over_f(0.02, 3), rn.Beam.gaussian(np.radians(6))
    alm = draw_alm(rn.lcdm_spectra(last, tau=0.07), rng)
    layout = {"nphi": nphi, "beam": beam, "frame": "equatorial"}
    rings = coloured(rn.scan_alm(alm, 0.9, rn.ground_centres(0.4, count), **layout), noise, rng)
    rings = replace(rings, tqu=rings.tqu + 100 * rng.normal(size=(3, nphi)))
    rings = rings.masked(mask, mask_frame="galactic")
    options = {"noise": noise, "beam": beam, "fiducial": fiducial, "screen": False}
    modes = rn.low_modes(rings, lmax=lmax, fields=fields, **options)
    skies = [spliced(rn.lcdm_spectra(last, tau=tau), fiducial, lmax) for tau in taus]
    wanted = moments(dense_logs(rings, noise, beam, skies, ["T" in fields, True, True]), taus)
    found = moments(np.array(list(map(modes.log_likelihood, skies))), taus)
    print(f"tau and its error: {found}, dense {wanted}")
    return found, wanted


@pytest.mark.slow
@pytest.mark.parametrize("fields", ["EB", "TEB"])
def test_it_is_the_likelihood_of_the_samples(fields):
    found, wanted = against_dense(BAND_MASK, 10, 5, fields)
    assert_close(found, wanted, 0.01, scale=wanted[1])


@pytest.mark.slow
def test_the_sky_past_the_filter_is_in_the_noise(monkeypatch):
    monkeypatch.setattr("ringnb.optimal.mode_reading.MOST_FILTERED", 2 * 7**2)
    rng, sky, noise = np.random.default_rng(1), rn.lcdm_spectra(14), rn.Noise.white(0.002)
    sky += rn.SkySpectra(EE=0.01 * (np.arange(15) > 6))

    def observed():
        rings = rn.scan_alm(draw_alm(sky, rng), 0.9, rn.ground_centres(0.4, 29), nphi=32)
        return [[coloured(rings, noise, rng).masked(BAND_MASK)]]

    meter = built(observed()[0][0], 5, noise=noise, fiducial=sky)
    chi2, freedom = np.mean([low_chi2(meter(observed()), sky.cl) for _ in range(200)], axis=0)
    assert_close(chi2, freedom, 0.04)
    assert np.diag(meter.measured.noise).mean() > 3


def built(rings, lmax, *, noise, fiducial, beam=None, templates=None):
    request = Request(rn.Bands([2, lmax + 1]), spectra=["EE", "BB"], mmin=0, fiducial=fiducial)
    experiment = lone_experiment(rings, None, request, beam, noise)
    return mode_meter(experiment, "EB", as_nuisances([[rings]], 0, None, True, templates))


def small_day(seed, centres=None, sky=None):
    rng, noise = np.random.default_rng(seed), rn.Noise.white(0.02)
    alm = draw_alm(sky or rn.lcdm_spectra(8), np.random.default_rng(99))
    centres = rn.ground_centres(0.4, 17) if centres is None else centres
    return replace(coloured(rn.scan_alm(alm, 0.9, centres, nphi=20), noise, rng), noise=noise)


SMALL = {"lmax": 6, "fiducial": rn.lcdm_spectra(8)}


def test_two_splits_say_what_their_mean_does():
    first, second = small_day(0), small_day(1)
    mean = rn.low_modes((first + second) / 2, **SMALL)
    for both in (
        rn.low_modes(first, other=second, **SMALL),
        rn.low_modes([first, second], **SMALL),
    ):
        assert_close(both.projected, mean.projected, 1e-3, scale=np.abs(mean.projected).max())
        assert_close(both.information, mean.information, 1e-3, scale=mean.information.max())


def test_a_map_gives_the_whole_skys_closed_form():
    rng, sky, level = np.random.default_rng(2), rn.lcdm_spectra(8), 1e-3
    alm, variance = draw_alm(sky, rng), level * 768 / (4 * np.pi)
    tqu = hp.alm2map(alm, 8) + variance**0.5 * rng.normal(size=(3, 768))
    modes = rn.low_modes(rn.SkyMap(tqu, variance=[variance] * 3, pixel_window=False), **SMALL)
    power, ell = hp.anafast(tqu, lmax=6, iter=0)[1:3, 2:], np.arange(2, 7)

    def wishart(cl):
        return -np.sum((ell + 0.5) * (power / (cl + level) + np.log(cl + level)))

    other = rn.lcdm_spectra(8, tau=0.08, r=0.1)
    wanted = wishart(other.cl[1:3, 2:7]) - wishart(sky.cl[1:3, 2:7])
    assert_close(modes.log_likelihood(other) - modes.log_likelihood(sky), wanted, 0.03)


def test_a_template_without_noise_is_marginalised(tmp_path):
    rings, dust = (
        small_day(0),
        30
        * rn.simulate_rings(
            SMALL["fiducial"], 0.9, 17, centres=rn.ground_centres(0.4, 17), nphi=20, rng=1
        ),
    )
    clean, dusty = (rn.low_modes(rings + k * dust, templates=dust, **SMALL) for k in (0, 0.5))
    assert_close(dusty.projected, clean.projected, 1e-3, scale=np.abs(clean.projected).max())
    assert abs(dusty.amplitudes.values[0] - 0.5) < 3 * dusty.amplitudes.errors[0] < 0.03
    rn.save(dusty, tmp_path / "modes.h5")
    loaded = rn.load(tmp_path / "modes.h5")
    assert loaded.log_likelihood(SMALL["fiducial"]) == dusty.log_likelihood(SMALL["fiducial"])


def test_a_forecast_has_the_information_and_peaks_at_the_fiducial():
    rings, sky = small_day(0), SMALL["fiducial"]
    prediction = rn.predict_ring_spectra(sky, 0.9, centres=rings.centres, nphi=20)
    forecast = rn.low_modes(prediction, noise=rings.noise, **SMALL)
    wanted = rn.low_modes(rings, **SMALL).information
    assert_close(forecast.information, wanted, 1e-6, scale=wanted.max())
    logs = [forecast.log_likelihood(rn.lcdm_spectra(6, tau=0.0543 + d)) for d in (-1e-3, 0, 1e-3)]
    assert np.argmax(logs) == 1


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"fields": "QU"}, "some of T, E and B"),
        ({"lmax": 1}, "lmax"),
        ({"lmax": 9}, "fiducial ends at l = 8"),
        ({"lmax": 80, "fiducial": None}, "the limit is 74"),
        ({"noise": rn.Noise.white(0)}, "needs noise"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        rn.low_modes(small_day(0), **SMALL | options)


@pytest.mark.slow
@pytest.mark.parametrize("is_map", [True, False])
def test_what_a_noisy_template_with_the_cmb_leaves_has_the_stated_covariance(is_map):
    rng, noise = np.random.default_rng(2), rn.Noise.white(0.002)
    centres, windows = rn.ground_centres(0.4, 23), healpix_window(4, 11)[[0, 1, 1]]
    sky = 1e-4 * rn.lcdm_spectra(11) + rn.SkySpectra(EE=0.05 * (np.arange(12) > 6))
    dust, found = draw_alm(rn.SkySpectra(EE=np.arange(12) > 1, BB=np.arange(12) > 1), rng), []

    def scanned(alm):
        rings = coloured(rn.scan_alm(alm, 0.9, centres, nphi=28), noise, rng).masked(BAND_MASK)
        return replace(rings, noise=noise)

    for _ in range(6):
        cmb = draw_alm(sky, rng)
        template = scanned(cmb + 2 * dust)
        if is_map:
            tqu = hp.alm2map(list(map(hp.almxfl, cmb + 2 * dust, windows)), 4)
            template = rn.SkyMap(tqu + rng.normal(size=tqu.shape), variance=[1, 1, 1])
        modes = rn.low_modes(
            scanned(cmb + dust), lmax=6, fiducial=sky, templates=template, screen=False
        )
        found.append(low_chi2(modes, sky.cl))
    assert_close(*np.mean(found, axis=0), 0.2)


@pytest.mark.validation
def test_it_is_the_dense_likelihood_under_wmaps_mask(public_data):
    mask = hp.read_map(public_data / WMAP_MASK)
    found, wanted = against_dense(
        mask, 24, 12, "EB", count=49, nphi=44, taus=np.linspace(0.04, 0.11, 29)
    )
    assert_close(found, wanted, 0.05, scale=wanted[1])


def posteriors(modes, projected, taus):
    "ln L (tau, sky) for many data sets of one layout."
    ell, logs = mode_multipoles(modes.lmax), []
    for tau in taus:
        root = np.sqrt(rn.lcdm_spectra(modes.lmax, tau=tau).cl[1:3, ell].ravel())
        factor = np.linalg.cholesky(np.eye(len(root)) + root[:, None] * modes.information * root)
        solved = scipy.linalg.solve_triangular(factor, root[:, None] * projected.T, lower=True)
        logs.append((solved**2).sum(axis=0) / 2 - np.log(np.diag(factor)).sum())
    return np.array(logs)


@pytest.mark.validation
def test_tau_is_unbiased_and_its_interval_covers(public_data):
    mask, rng = hp.read_map(public_data / WMAP_MASK), np.random.default_rng(0)
    centres, beam = rn.ground_centres(np.radians(28.3), 121), rn.Beam.gaussian(np.radians(2))
    noise, fiducial = rn.Noise.one_over_f(0.01, 3), rn.lcdm_spectra(60)

    def observed(tau):
        alm = draw_alm(rn.lcdm_spectra(60, tau=tau), rng)
        rings = rn.scan_alm(alm, np.radians(20), centres, nphi=64, beam=beam, frame="equatorial")
        rings = replace(rings, tqu=rings.tqu + 100 * rng.normal(size=(3, 64)))
        return coloured(rings, noise, rng).masked(mask, mask_frame="galactic")

    options = {"noise": noise, "beam": beam, "fiducial": fiducial}
    meter = built(like := observed(0.04), 30, **options)
    modes, fine = meter([[like]]), np.linspace(0.01, 0.15, 1401)
    surveys, measured = [meter.compress.sky_filter.model.surveys], meter.measured

    for tau in (0.04, 0.08):
        data = [observed(tau) for _ in range(200)]
        z = np.hstack([meter.compress(*split_samples([[each]], surveys)) for each in data])
        projected = (measured.response.T @ measured.whitening @ z).T
        logs = CubicSpline(TAUS, posteriors(modes, projected, TAUS))(fine)
        found = np.array([moments(each, fine) for each in logs.T])
        below = np.cumsum(np.exp(logs - logs.max(axis=0)), axis=0)
        level = below[np.searchsorted(fine, tau)] / below[-1]
        pull, covered = (
            np.mean((found[:, 0] - tau) / found[:, 1]),
            np.mean(np.abs(level - 0.5) < 0.3413),
        )
        print(
            f"tau {tau}: mean pull {pull:.2f}, covers {covered:.1%},",
            f"error {found[:, 1].mean():.5f}, scatter {found[:, 0].std():.5f}",
        )
        assert abs(pull) < 0.2 and abs(covered - 0.68) < 0.07


@pytest.mark.validation
@pytest.mark.parametrize("with_cmb", [True, False])
def test_tau_under_the_galaxy_with_noisy_templates(public_data, with_cmb):
    rng, sky, nside, fwhm = np.random.default_rng(1), rn.lcdm_spectra(40), 16, np.radians(6)
    centres, beam = rn.ground_centres(np.radians(28.3), 81), rn.Beam.gaussian(fwhm)
    noise, mask = rn.Noise.white(0.01), hp.read_map(public_data / WMAP_MASK)
    galaxy = {
        ghz: hp.map2alm(sum(pysm_map(public_data, m, ghz) for m in ("d1", "s1")), 40)
        for ghz in (30, 145, 353)
    }
    depths = {30: 210, 353: 440}  # Planck's in polarization, in uK arcmin
    turn, found, clean = hp.Rotator(coord="GC"), [], []
    for _ in range(36):
        alm, templates = draw_alm(sky, rng), []
        rings, dust = (
            rn.scan_alm(
                np.array(turn.rotate_alm(each)),
                np.radians(25),
                centres,
                nphi=56,
                beam=beam,
                frame="equatorial",
            )
            for each in (alm, galaxy[145])
        )
        for ghz, depth in depths.items():
            variance = (depth / hp.nside2resol(nside, arcmin=True)) ** 2
            tqu = hp.alm2map(with_cmb * alm + galaxy[ghz], nside, fwhm=fwhm)
            tqu += variance**0.5 * rng.normal(size=tqu.shape)
            templates.append(
                rn.SkyMap(tqu, variance=[variance] * 3, frame="galactic", pixel_window=False)
            )
        rings = coloured(rings, noise, rng).masked(mask, mask_frame="galactic")
        if not clean:
            meter = built(rings, 16, noise=noise, beam=beam, fiducial=sky)
        modes = meter([[rings]])
        clean.append(moments(posteriors(modes, modes.projected[None], TAUS)[:, 0])[0])
        options = {
            "noise": noise,
            "beam": beam,
            "fiducial": sky,
            "templates_hold_cmb": None if with_cmb else False,
        }
        rings = replace(rings, tqu=rings.tqu + dust.tqu)
        with warnings.catch_warnings(action="ignore", category=rn.DroppedDataWarning):
            modes = rn.low_modes(rings, lmax=16, templates=templates, **options)
        found.append(moments(posteriors(modes, modes.projected[None], TAUS)[:, 0]))
    tau, error = np.transpose(found)
    print(
        modes.amplitudes,
        tau.round(4),
        f"tau {tau.mean():.4f}, error {error.mean():.4f}, scatter {tau.std():.4f}",
        f"with no Galaxy {np.mean(clean):.4f}, and {np.mean(clean[:12]):.4f} in the first 12",
        sep="\n",
    )
    assert abs(tau.mean() - 0.0543) < 0.5 * error.mean()


@pytest.mark.validation
def test_no_binning_has_a_smaller_error(public_data):
    sky, noise = rn.lcdm_spectra(40), rn.Noise.white(0.01)
    rings = rn.simulate_rings(
        sky,
        np.radians(20),
        81,
        centres=rn.ground_centres(0.49, 81),
        noise=noise,
        frame="equatorial",
        rng=0,
    )
    rings = rings.masked(hp.read_map(public_data / WMAP_MASK), mask_frame="galactic")
    options = {"noise": noise, "fiducial": sky}
    exact = rn.forecast_errors(rn.low_modes(rings, lmax=20, **options), "tau")["tau"]
    for edges in (np.arange(2, 22), np.arange(2, 23, 2).clip(2, 21), [2, 6, 12, 21], [2, 11, 21]):
        powers = rn.estimate_optimal(rings, rn.Bands(edges), spectra=["EE", "BB"], **options)
        ratio = rn.forecast_errors(powers, "tau")["tau"] / exact
        print(f"{len(edges) - 1} bands: {ratio:.3f} times {exact:.5f}")
        assert ratio > 0.999
