"""A GroundBIRD-like season as files: TOAST's observations, two outside maps and two masks."""

import json

import h5py
import healpy as hp
import numpy as np
from scipy.spatial.transform import Rotation

import ringnb as rn

LATITUDE, THETA, DAY = np.radians(28.3), np.radians(20), 86164
TRUE_LMAX = 700  # where the true beams have ended the sky
ELLIPTICITY, BEAM_ANGLE = 0.1, 30
TURNS_PER_SLOT = 3.5  # with fewer, the sky changes so fast that it is taken for noise
# GHz: the beam in arcminutes, and the depth of T in µK·arcmin
TELESCOPE, OUTSIDE = {145: (36, 5), 220: (25, 10)}, {30: (36, 150), 353: (36, 300)}
INSTRUMENTS = TELESCOPE | OUTSIDE


def sampling(lmax):
    "The points round a ring, and the rings of the torus."
    return 2 * round(lmax * np.sin(THETA) + 2 * lmax ** (1 / 3)), 2 * lmax + 1


def write_toast(stream, path):
    "The parts of a TOAST observation that ringnb reads."
    angles = np.stack(np.broadcast_arrays(stream.longitude, stream.colatitude, stream.psi), -1)
    boresight = Rotation.from_euler("ZYZ", angles[0])
    plane = (boresight[0].inv() * Rotation.from_euler("ZYZ", angles[:, 0])).as_quat()
    with h5py.File(path, "w") as file:
        file.attrs.update(toast_format_version=2, observation_samples=len(boresight))
        file.attrs["observation_detectors"] = json.dumps(stream.names)
        columns = [("name", "S8"), ("quat", float, 4)]
        file["instrument/focalplane"] = np.array(list(zip(stream.names, plane)), columns)
        file["shared/boresight_radec"] = boresight.as_quat()
        file["detdata/signal"] = stream.signal
        file["detdata/signal"].attrs["units"] = "uK"


def one_day(alm, ghz, lmax, radii, rng):
    "A slow day of four detectors at each radius. Two such days have the depth of the season."
    nphi, slots = sampling(lmax)
    turns, count = round(TURNS_PER_SLOT * slots), 4 * radii
    period, area = DAY / turns, 4 * np.pi * np.cos(LATITUDE) * np.sin(THETA)
    net = np.radians(TELESCOPE[ghz][1] / 60) * np.sqrt(2 * DAY * count / area)
    outward = np.repeat(np.arange(radii) - (radii - 1) / 2, 4)
    azimuth = np.linspace(0, 2 * np.pi, nphi, endpoint=False)
    fwhm, angle = np.radians([INSTRUMENTS[ghz][0] / 60, BEAM_ANGLE])
    return rn.simulate_stream(
        alm,
        THETA,
        [(np.pi / 2 - LATITUDE, 0)],
        period=period,
        sample_rate=(1.6 * nphi + 0.37) / period,
        turns=turns + 2,
        step=2 * np.pi / turns,
        offsets=np.radians(np.outer(outward, [1, 0])),
        angles=np.radians(np.tile([0, 90, 45, 135], radii)),
        beam=rn.Beam.elliptical(fwhm, ELLIPTICITY, angle),
        net=net,
        knee=1 / period,
        atmosphere=30 * net,
        ground=np.outer([1000, 50, -30], np.cos(azimuth - 1) + 0.3 * np.sin(3 * azimuth)),
        pointing=True,
        rng=rng,
    )


def outside_map(alm, ghz, lmax, nside, rng):
    "A satellite's map with its variances. Each pixel is the mean of many smaller ones."
    fine = max(4 * nside, 2 ** int(np.log2(lmax)))
    pixels = hp.ud_grade(hp.alm2map(alm, fine, fwhm=np.radians(INSTRUMENTS[ghz][0] / 60)), nside)
    sigma = OUTSIDE[ghz][1] / hp.nside2resol(nside, arcmin=True) * np.sqrt([[1], [2], [2]])
    noisy = pixels + sigma * rng.normal(size=pixels.shape)
    return rn.SkyMap(noisy, variance=sigma**2 + 0 * pixels, frame="equatorial")


def write_season(folder, alms, *, radii, nside, rng):
    "Observe the equatorial `alms`, one for each of `INSTRUMENTS`, and write all into `folder`."
    lmax, rng = hp.Alm.getlmax(alms.shape[-1]), np.random.default_rng(rng)
    for ghz, alm in zip(INSTRUMENTS, alms):
        if ghz in OUTSIDE:
            rn.write_map(outside_map(alm, ghz, lmax, nside, rng), folder / f"{ghz}.fits")
            continue
        for day in (1, 2):
            write_toast(one_day(alm, ghz, lmax, radii, rng), folder / f"{ghz}_day{day}.h5")
    places = np.array(hp.pix2vec(64, np.arange(12 * 64**2)))
    mask = np.abs(places[2]) > np.sin(np.radians(22))
    # The Galaxy's power varies over the sky, so the outside maps are cut to what the scan sees.
    is_seen = np.abs(np.arcsin(hp.Rotator(coord="GC")(places)[2]) - LATITUDE) < THETA
    for name, used in {"mask": mask, "patch": mask & is_seen}.items():
        hp.write_map(folder / f"{name}.fits", used, coord="G", dtype=np.float32, overwrite=True)
