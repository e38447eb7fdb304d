"""Skies and comparisons that several test modules share."""

import healpy as hp
import numpy as np
from scipy import stats

import ringnb as rn
from ringnb import SkySpectra, lcdm_spectra
from ringnb.base.testing import assert_close
from ringnb.values.sky_spectra import as_matrices

THETA = np.radians(50)


def odd_sky(lmax):
    "A sky with all six spectra well away from zero, so that no sign can hide."
    sky = lcdm_spectra(lmax)
    return (sky + SkySpectra(BB=0.2 * sky["EE"])).rotated(0.25)


def flat_sky(bands, lmax=None):
    "A sky that is flat in each band and zero outside, and its band powers (6, band)."
    level = np.random.default_rng(3).uniform(0.7, 1.3, (6, len(bands)))
    powers = level * np.array([[1000], [10], [2], [-30], [8], [1]])
    cl = powers @ bands.matrix().T
    return SkySpectra(*np.pad(cl, ((0, 0), (0, (lmax or bands.lmax) - bands.lmax)))), powers


def draw_alm(sky, rng):
    "One realisation (3, n) in healpy's order."
    ell, m = hp.Alm.getlm(sky.lmax)
    values, vectors = np.linalg.eigh(as_matrices(sky.cl))
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    real, imaginary = rng.normal(size=(2, 3, len(ell)))
    unit = np.where(m == 0, real, (real + 1j * imaginary) / np.sqrt(2))
    return np.einsum("njk,kn->jn", roots[ell], unit)


def observe(sky, theta, centres, seed, *, beam=None, noise=None, nphi=None):
    "One whole sky, smoothed by healpy and scanned by ducc0, with noise added."
    rng = np.random.default_rng(seed)
    alm = draw_alm(sky, rng)
    tqu = rn.scan_alm(hp.smoothalm(alm, beam.fwhm) if beam else alm, theta, centres, nphi=nphi).tqu
    if noise:
        nothing = SkySpectra(TT=np.zeros(3))
        tqu = (
            tqu
            + rn.simulate_rings(
                nothing, theta, len(tqu), nphi=tqu.shape[2], noise=noise, rng=rng
            ).tqu
        )
    return rn.Rings(tqu, theta, centres)


def realised_sky(alm):
    return SkySpectra(**dict(zip(["TT", "EE", "BB", "TE", "EB", "TB"], hp.alm2cl(alm))))


def gauss_legendre_centres(lmax):
    "Centres and weights over which the mean of anything band-limited to 2 lmax is exact."
    cosines, weights = np.polynomial.legendre.leggauss(lmax + 1)
    longitudes = np.linspace(0, 2 * np.pi, 2 * lmax + 1, endpoint=False)
    grid = np.stack(np.meshgrid(np.arccos(cosines), longitudes, indexing="ij"), axis=-1)
    return grid.reshape(-1, 2), np.repeat(weights, len(longitudes))


def whole_sky_spectra(scan, sky, theta, band_limit, **options):
    "The spectra of one sky, scanned about centres that average over the whole sphere."
    centres, weights = gauss_legendre_centres(band_limit)
    rings = scan(sky, theta, centres, **options)
    return rn.measure_ring_spectra(rn.Rings(rings.tqu, theta, centres, weights=weights))


def ensemble_spectra(sky, theta, **options):
    "The exact mean spectra of a scan: the sum over skies of one independent coefficient each."
    ell, m = hp.Alm.getlm(sky.lmax)
    tqu = []
    for index in np.flatnonzero(ell >= 2):
        for column in np.linalg.cholesky(as_matrices(sky.cl)[ell[index]]).T:
            for phase in [1] if m[index] == 0 else [0.5**0.5, 0.5**0.5 * 1j]:
                alm = np.outer(phase * column, np.arange(len(ell)) == index)
                tqu.append(rn.scan_alm(alm, theta, [(0, 0)], **options).tqu[0])
    summed = np.sqrt(len(tqu)) * np.array(tqu)
    return rn.measure_ring_spectra(rn.Rings(summed, theta, drift=options.get("drift")))


def assert_gamma_close(actual, wanted, rtol):
    "Each entry relative to the two powers that bound it."
    sigma = np.sqrt(np.einsum("mjj->mj", wanted).real)
    assert_close(actual, wanted, rtol, scale=sigma[:, :, None] * sigma[:, None, :])


def errors(result):
    return np.array([result.error(name) for name in result.names])


def expected(result, sky):
    return np.array(list(result.expected(sky).values()))


def pulls(result, sky):
    return (result.values - expected(result, sky)) / errors(result)


def assert_honest(results, sky, rms_within, mean_within):
    scores = np.array([(pulls(result, sky), result.chi2(sky)) for result in results], dtype=object)
    pull, chi2 = np.stack(scores[:, 0]), scores[:, 1].astype(float)
    rms, mean = np.sqrt(np.mean(pull**2, axis=(0, 2))), pull.mean(axis=(0, 2))
    freedom = pull[0].size
    fit = stats.kstest(chi2, stats.chi2(freedom).cdf).pvalue
    print(f"rms {rms.round(3)}, mean {mean.round(3)}")
    print(f"mean chi2 {chi2.mean():.1f} for {freedom}, Kolmogorov-Smirnov p = {fit:.2f}")
    assert np.abs(rms - 1).max() < rms_within
    assert np.abs(mean).max() < mean_within
    assert fit > 1e-3
