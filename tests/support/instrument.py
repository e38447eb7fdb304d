"""A scale model of a real instrument, with each fault switched on by name."""

import warnings

import healpy as hp
import numpy as np

import ringnb as rn
from tests.support.skies import draw_alm

L, THETA, FWHM, PERIOD, NPHI = 20, np.radians(40), np.radians(8), 1.0, 48
SKY, BANDS, CENTRES = rn.lcdm_spectra(L), rn.Bands([2, 8, 14, 21]), rn.ground_centres(0.5, 41)
CROSSING = PERIOD * FWHM / (2 * np.pi * np.sin(THETA))
FAULTS = ("beams", "time constant", "pairs", "focal plane")


def layout(faults):
    "The offsets and the angles of the detectors. Neighbours in the list are a pair."
    radii, phases = (5, 10) if "focal plane" in faults else (1, 2)
    steps = [np.radians(np.linspace(-4, 4, count)) * (radii > 1) for count in (radii, phases)]
    offsets = np.repeat([(outward, along) for outward in steps[0] for along in steps[1]], 2, axis=0)
    return offsets, np.radians(np.tile([0, 90, 45, 135], len(offsets) // 4))


def mean_beam(faults):
    return rn.Beam.elliptical(FWHM, 0.2, 0.5) if "beams" in faults else rn.Beam.gaussian(FWHM)


def observe(faults, seed):
    "A sky's coefficients, and the stream in which the instrument saw them."
    rng, (offsets, angles) = np.random.default_rng(seed), layout(faults)
    alm, count = draw_alm(SKY, rng), len(angles)
    net, gains, options = 0.03 * count**0.5, np.ones(count), {"beam": mean_beam(faults)}
    if "time constant" in faults:
        options["time_constant"] = CROSSING
    if "focal plane" in faults:
        gains += 0.05 * rng.normal(size=count)
        gains /= gains.mean()
        options |= {"atmosphere": 30 * net}
    if "pairs" in faults:
        side, beam = np.tile([0.5, -0.5], count // 2), options["beam"]
        gains *= 1 + 0.01 * side
        options["pointing_errors"] = 0.05 * FWHM * np.outer(side, [0.6, 0.8])
        pair = [
            rn.Beam.elliptical(FWHM * (1 + 0.02 * s), beam.ellipticity + 0.02 * s, beam.angle)
            for s in side[:2]
        ]
        options["beam"] = pair * (count // 2)
    scan = {"period": PERIOD, "sample_rate": 96.7 / PERIOD, "turns": 4, "pointing": True}
    plane = {"offsets": offsets, "angles": angles, "gains": gains, "net": net}
    return alm, rn.simulate_stream(alm, THETA, CENTRES, **scan, **plane, **options, rng=rng)


def treated(faults, alm, stream):
    "The band powers, as a user who knows the instrument would get them."
    tau = CROSSING if "time constant" in faults else None
    with warnings.catch_warnings(action="ignore", category=rn.RingnbWarning):
        sets = rn.rings_from_focal_plane(stream, nphi=NPHI, time_constant=tau)
        beam, leaks = mean_beam(faults), None
        if "pairs" in faults:
            leaks = rn.leakage_templates(sets, hp.alm2map(alm[0], 16), beam=beam)
        return rn.estimate_optimal(sets, BANDS, beam=beam, templates=leaks, fiducial=SKY)


def ignored(stream):
    "The band powers of one who takes the detectors as ideal, with the white noise that they state."
    offsets, _ = layout(["focal plane"] * (len(stream.names) > 4))
    sets, noises = [], []
    with warnings.catch_warnings(action="ignore", category=rn.RingnbWarning):
        for outward in np.unique(offsets[:, 0]):
            group = stream.select(np.array(stream.names)[offsets[:, 0] == outward])
            sets.append(rn.rings_from_pointing(group, nphi=NPHI, screen=False))
            noises.append(rn.Noise.white(sets[-1].weights.mean() ** -0.5))
        options = {"beam": rn.Beam.gaussian(FWHM), "fiducial": SKY, "screen": False}
        return rn.estimate_optimal(sets, BANDS, noise=noises, **options)


def linear_r(powers):
    "The least-squares r from BB, which may be negative, and its error."
    bb = powers.select(spectra="BB")
    without = bb.expected(SKY)["BB"]
    slope = (
        bb.expected(SKY + rn.SkySpectra(BB=rn.lcdm_spectra(L, r=1, part="tensor")["BB"]))["BB"]
        - without
    )
    weights = np.linalg.solve(bb.covariance, slope)
    return weights @ (bb["BB"] - without) / (weights @ slope), (weights @ slope) ** -0.5
