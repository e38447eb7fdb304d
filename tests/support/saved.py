"""Values to save, and the check that one came back bit for bit."""

from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np

import ringnb as rn
from ringnb.simulation.scan import MapSource, ScannedMap
from ringnb.values.posterior import ComponentPowers, Goodness
from ringnb.values.ring_spectra import DriftMoments
from ringnb.values.taper import Taper
from ringnb.values.templates import Leakage

VERSION_1 = Path(__file__).parents[1] / "released" / "version_1"
VERSION_2 = VERSION_1.with_name("version_2")
VERSION_3 = VERSION_1.with_name("version_3")

KINDS = ["SkySpectra", "Rings", "RingSpectra", "BandPowers"]


def ramp(*shape):
    "Distinct numbers that are the same on every machine."
    return (1 + np.arange(np.prod(shape))).reshape(shape) / 1024


def examples():
    "What the files in version_1 hold. Every field is set, and none to its default."
    geometry = {"theta": 0.875, "centres": ramp(2, 2), "weights": ramp(2)}
    gamma = ramp(4, 3, 3) * (1 + 1j)
    gamma += gamma.conj().swapaxes(1, 2)
    return {
        "SkySpectra": rn.SkySpectra(*ramp(6, 5) * [[64], [64], [64], [-1], [1], [1]]),
        "Rings": rn.Rings(ramp(2, 3, 8), drift=ramp(2, 8), spin=-1, band_limited=True, **geometry),
        "RingSpectra": rn.RingSpectra(
            gamma,
            n_rings=2,
            nphi=8,
            drift=DriftMoments(0.125, ramp(8), 0.5),
            autos=np.array([2 * gamma, 3 * gamma]),
            **geometry,
        ),
        "BandPowers": rn.BandPowers(
            names=("BB", "TE"),
            edges=np.array([2, 4, 7]),
            values=ramp(2, 2),
            covariance=np.eye(4) + ramp(4, 4) + ramp(4, 4).T,
            windows=ramp(2, 2, 6, 8),
            offset=-ramp(2, 2) / 2,
        ),
    }


def examples_2():
    "What the files in version_2 hold, apart from the estimators."
    old = examples()
    sky, beam = old["SkySpectra"], rn.Beam.gaussian(0.125)
    noise = rn.Noise.one_over_f(0.5, 3, slope=1.5, polarization_knee=2)
    rings = replace(old["Rings"], coverage=ramp(2, 2, 8) - ramp(1), frame="galactic")
    taper = Taper(ramp(2, 2, 8), ramp(2, 2, 2, 8), t_mmin=3, p_mmin=1, polynomial=2, ground=1)
    powers = replace(
        old["BandPowers"], method="dense", noise=ramp(2, 2), fiducial=sky, crossed=True
    )
    bandpass = rn.Bandpass(90 + 1024 * ramp(3), ramp(3))
    galaxy = rn.Foregrounds(A_dust=5.0, beta_dust=1.5, A_sync=2.0, dust_sync=0.25)
    return {
        "SkySpectra": sky,
        "Rings": rings,
        "RingSpectra": replace(old["RingSpectra"], levels=ramp(2), taper=taper),
        "BandPowers": powers,
        "Bands": rn.Bands([2, 5, 9], flat="Cl"),
        "Beam": rn.Beam.from_table(1 - ramp(6)),
        "Noise": noise,
        "Bandpass": bandpass,
        "Foregrounds": galaxy,
        "Channel": rn.Channel(
            "µ", [rings, -1 * rings], frequency=92, bandpass=bandpass, beam=beam, noise=noise
        ),
        "CrossPowers": rn.CrossPowers(
            channels=["95", "220"],
            frequencies=[92, 220],
            bandpasses=[bandpass, None],
            crossed=[True, False],
            spectra=[("95", "95", "BB"), ("95", "220", "BB"), ("220", "220", "BB")],
            edges=[2, 5],
            values=ramp(3, 1),
            covariance=np.eye(3) + ramp(3, 3) + ramp(3, 3).T,
            windows=ramp(3, 1, 6, 5),
            offset=-ramp(3, 1),
            noise=2 * ramp(3, 1),
            fiducial=sky,
            foregrounds=galaxy,
            method="blocks",
        ),
        "NullTest": rn.NullTest(powers),
        "NullSuite": rn.NullSuite({"day/night": rn.NullTest(powers)}),
        "Posterior": rn.Posterior(
            names=("r", "tau"),
            samples=ramp(4, 2),
            weights=np.full(4, 0.25),
            peak=ramp(2),
            chi2=1.5,
            freedom=3,
            likelihood="gaussian",
            cautions=("r leans on its prior",),
        ),
    }


def data_3(old, cuts):
    shaped = rn.Beam(table=1 - ramp(2, 3), asymmetry=1j * ramp(2, 3, 3))
    noise = rn.Noise(table=ramp(2, 5), of_splits=ramp(2, 2, 5))
    common = rn.CommonSignal("atmosphere", 1j * ramp(5), ramp(5))
    own = {"cuts": cuts, "noise": old["Noise"], "noise_rise": 1 + ramp(5), "common": common}
    scanned = ScannedMap(ramp(3, 12), ramp(2, 12) > ramp(1), 2, np.eye(3)[::-1], old["Beam"])
    rings = replace(old["Rings"], source=MapSource((scanned,)), **own)
    pixels = {"variance": ramp(3, 12), "coverage": ramp(2, 12), "frame": "ecliptic"}
    sky_map = rn.SkyMap(ramp(3, 12), pixel_window=False, cuts=cuts, **pixels)
    return {
        "Beam": rn.Beam.elliptical(0.125, 0.25, angle=0.5),
        "Noise": noise,
        "Rings": rings,
        "Leakage": Leakage(**vars(old["Rings"]), name="gain in Q", temperature=1j * ramp(6)),
        "RingSpectra": replace(
            old["RingSpectra"], ground=1j * ramp(1, 2, 4, 3), repeated=ramp(4), **own
        ),
        "SkyMap": sky_map,
        "Channel": replace(
            old["Channel"], beam=shaped, gain_error=0.125, angle_error=2**-7, frequency_error=2**-5
        ),
    }


def results_3(old, cuts):
    amplitudes = rn.Amplitudes(("dust", "sync"), ramp(2), np.diag(ramp(2)))
    both, sky = {"cuts": cuts, "amplitudes": amplitudes}, old["SkySpectra"]
    errors = dict.fromkeys(["gain_errors", "angle_errors", "frequency_errors"], (0, 2**-7))
    null = rn.NullTest(old["BandPowers"], gains=amplitudes)
    parts = ComponentPowers(
        names=("cmb",),
        spectra=("BB",),
        channels=("95", "220"),
        frequencies=[92, 220],
        edges=[2, 5],
        values=ramp(1, 1, 2, 1),
    )
    return {
        "Amplitudes": amplitudes,
        "BandPowers": replace(old["BandPowers"], margins=ramp(2, 2, 2), **both),
        "CrossPowers": replace(old["CrossPowers"], **errors, **both),
        "NullTest": null,
        "NullSuite": rn.NullSuite({"day/night": null}),
        "LowModes": rn.LowModes(
            lmax=2, fields="EB", projected=ramp(10), information=np.eye(10), fiducial=sky, **both
        ),
        "FilteredSky": rn.FilteredSky(
            1j * ramp(3, 6), frame="galactic", fiducial=sky, method="dense", cuts=cuts
        ),
        "Calibration": rn.Calibration(
            names=("a", "b"),
            gains=1 + ramp(2),
            gain_errors=ramp(2) / 2,
            angles=-ramp(2),
            angle_errors=ramp(2) / 4,
            gain=1.125,
            gain_error=0.25,
            angle=2**-6,
            angle_error=2**-7,
            method="map",
        ),
        "Posterior": replace(
            old["Posterior"],
            galaxy="moments",
            limits=("r",),
            goodness=Goodness(
                pairs=[("95", "220")], edges=[2, 5], chi2=ramp(2), freedom=1 + ramp(2)
            ),
            components=parts,
            priors={"r": (0, 0.5)},
            prior_shapes={"r": "flat"},
            fixed={"A_lens": 0.5},
            multipoles={"BB": (2, 4)},
        ),
    }


def examples_3():
    "What the files in version_3 hold, apart from the estimators."
    old = examples_2()
    cuts = rn.Cuts(("glitch",), ("QU",), ("split 1",), np.array([[1, 2, 3, 40.5]]))
    galaxy = replace(old["Foregrounds"], T_dust=21.0, curvature_sync=0.125)
    return old | {"Cuts": cuts, "Foregrounds": galaxy} | data_3(old, cuts) | results_3(old, cuts)


def assert_same(actual, wanted):
    if is_dataclass(wanted):
        assert type(actual) is type(wanted)
        for field in fields(wanted):
            assert_same(getattr(actual, field.name), getattr(wanted, field.name))
    elif isinstance(wanted, dict):
        assert_same(tuple(actual.items()), tuple(wanted.items()))
    elif isinstance(wanted, tuple):
        assert type(actual) is tuple
        for pair in zip(actual, wanted, strict=True):
            assert_same(*pair)
    elif isinstance(wanted, np.ndarray):
        assert (actual.shape, actual.dtype) == (wanted.shape, wanted.dtype)
        assert actual.tobytes() == wanted.tobytes() and not actual.flags.writeable
    else:
        assert actual == wanted and isinstance(wanted, type(actual))
