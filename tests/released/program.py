"""A user's program, written against the first release. It calls every public name.

results.npz and surface.json hold what 0.1 gave, and band_powers.npz the `numbers` of 0.2.
They are never written again.
"""

import argparse
import inspect
from pathlib import Path

import healpy as hp
import numpy as np
import sacc

import ringnb as rn
from ringnb.cli import main

# `model_sky` as it was released, so that a better table of ΛCDM moves no other result.
SKY = rn.SkySpectra(*np.load(Path(__file__).with_name("sky.npy")))
BANDS, THETA, CENTRES = rn.Bands.from_edges([4, 16, 28, 38]), 0.5, rn.ground_centres(0.5, 81)
BEAMS = rn.Beam.gaussian(0.03), rn.Beam.gaussian(0.08)
NOISES = rn.Noise.white(0.02), rn.Noise.one_over_f(0.03, 4, slope=1.5, polarization_knee=1)
INSTRUMENT = {"beam": BEAMS[0], "noise": NOISES[0]}
ALM = np.random.default_rng(0).normal(size=(3, 45, 2)).view(complex)[..., 0]


def model_sky():
    more_b = rn.SkySpectra(BB=0.2 * rn.lcdm_spectra(40)["EE"])
    return (rn.lcdm_spectra(40, r=0.1) + more_b).rotated(0.2)


def day(seed=0, **options):
    return rn.simulate_rings(SKY, THETA, 81, centres=CENTRES, rng=seed, **INSTRUMENT | options)


def two_splits(beams=BEAMS, noises=NOISES):
    "One seed gives both the same sky."
    quiet = [day(beam=beam, noise=None) for beam in beams]
    drawn = [
        rn.simulate_rings(0 * SKY, THETA, 81, noise=noise, rng=seed)
        for seed, noise in enumerate(noises, 1)
    ]
    return [rn.Rings(a.tqu + b.tqu, THETA, CENTRES) for a, b in zip(quiet, drawn)]


def pointed_stream():
    longitude = np.linspace(0, 20, 500)
    signal = np.cos(longitude + np.arange(3)[:, None])
    return rn.Stream(signal, 0.9, longitude, np.radians([[0], [60], [120]]))


def estimates():
    "Band powers, by the name of the case."
    (first, second), alike = two_splits(), two_splits(BEAMS[:1] * 2, NOISES[:1] * 2)
    apart = rn.simulate_rings(SKY, 0.9, 200, rng=3, **INSTRUMENT)
    drifting = rn.predict_ring_spectra(SKY, 0.9, n_rings=50, drift=1e-3 * np.cos(np.arange(8)))
    found = {}
    for label, fiducial in {"given": SKY, "fitted": None}.items():
        one, two = INSTRUMENT | {"fiducial": fiducial}, {"beam": BEAMS, "noise": NOISES}
        found[f"apart/{label}"] = rn.estimate(apart, BANDS, **one)
        found[f"radii/{label}"] = rn.estimate([day(), apart], BANDS, **one)
        found[f"drift/{label}"] = rn.estimate(drifting, BANDS, fiducial=fiducial)
        for fit in (rn.estimate, rn.estimate_torus):
            cases = {
                "auto": fit(day(), BANDS, **one),
                "subset": fit(day(), BANDS, spectra=["BB", "TT"], mmin=(3, 2), **one),
                "cross": fit(first, BANDS, other=second, **one | two),
                "noise from splits": fit(alike[0], BANDS, other=alike[1], **one | {"noise": None}),
            }
            found |= {f"{fit.__name__} {name}/{label}": each for name, each in cases.items()}
    given = INSTRUMENT | {"fiducial": SKY}
    found["paper/given"] = rn.estimate(apart, BANDS, weights="none", guard=False, **given)
    found["series/given"] = rn.estimate(drifting, BANDS, order=1, inverse="series", fiducial=SKY)
    found["ground kept/given"] = rn.estimate_torus(day(), BANDS, drop_ground=False, **given)
    for name, estimator in estimators().items():
        found[f"{name}/given"] = estimator(day(1))
    return found


def flat_estimates():
    "With flat bands and the ground's fate stated, which no new default can move."
    first, second = two_splits()
    one = INSTRUMENT | {"fiducial": SKY, "guard": False}
    found = {}
    for fit, drop_ground in [(rn.estimate, False), (rn.estimate_torus, True)]:
        options = one | {"drop_ground": drop_ground}
        cases = {
            "auto": fit(day(), BANDS, **options),
            "subset": fit(day(), BANDS, spectra=["BB", "TT"], mmin=(3, 2), **options),
            "cross": fit(first, BANDS, other=second, **options | {"beam": BEAMS, "noise": NOISES}),
        }
        found |= {f"{fit.__name__} {name}": each for name, each in cases.items()}
    drifting = rn.predict_ring_spectra(SKY, 0.9, n_rings=50, drift=1e-3 * np.cos(np.arange(8)))
    for inverse, order in [("direct", 2), ("series", 1)]:
        options = {"order": order, "inverse": inverse, "fiducial": SKY, "guard": False}
        found[inverse] = rn.estimate(drifting, BANDS, **options)
    return found


def estimators():
    kinds = (rn.Estimator, rn.TorusEstimator)
    like, bands = day(), rn.Bands([4, 20, 38])
    return {kind.__name__: kind(like, bands, fiducial=SKY, **INSTRUMENT) for kind in kinds}


def forward():
    stream = rn.simulate_stream(
        ALM, THETA, CENTRES[:3], period=2, sample_rate=40, net=0.1, knee=1, wobble=0.1, rng=0
    )
    days = rn.scan_alm(ALM, THETA, np.c_[np.ones(90), 0.13 * np.arange(90) % 6.28], nphi=20)
    return {
        "lcdm_spectra": model_sky().cut(30).cl,
        "Bands": [rn.Bands.geometric(2, 30, 3, 1.3, flat="Cl").matrix()],
        "Beam": (BEAMS[1] * rn.Beam.from_table(np.linspace(1, 0.5, 41))).window(40),
        "Noise": NOISES[1].ring_spectra(9),
        "Noise.from_depth": rn.Noise.from_depth(1e-3, 80, 0.3).ring_spectra(1),
        "Noise.from_psd": rn.Noise.from_psd([0, 1, 5], [9, 2, 1], 3).ring_spectra(9),
        "Noise.from_splits": rn.Noise.from_splits(*two_splits(BEAMS[:1] * 2)).ring_spectra(9),
        "ring_harmonics": rn.ring_harmonics(0.7, 12, derivative=1),
        "ring_kernel": rn.ring_kernel(0.7, 12, 1, 2),
        "predict_ring_spectra": rn.predict_ring_spectra(SKY, 0.7, nphi=32, **INSTRUMENT).gamma,
        "simulate_rings": day().tqu[::40],
        "scan_alm": days.tqu[::40],
        "scan_map": rn.scan_map(hp.alm2map(ALM, 8), THETA, CENTRES[:2], lmax=8).tqu,
        "satellite_centres": rn.satellite_centres(7, precession=0.1),
        "simulate_stream": stream["signal"],
        "rings_from_stream": rn.rings_from_stream(**stream, nphi=17).tqu,
        "rings_from_pointing": rn.rings_from_pointing(pointed_stream(), nphi=9).tqu,
        "fit_turns": rn.fit_turns(pointed_stream()).radius,
        "coadd_rings": rn.coadd_rings([day(0), day(1)]).tqu[::40],
        "fold_days": rn.fold_days(days, 17).tqu[::4],
        "measure_ring_spectra": rn.measure_ring_spectra(*two_splits()).gamma,
        "monte_carlo": rn.monte_carlo(lambda rng: rng.normal(), 5, rng=1),
    }


def through_files(folder, powers):
    ell, paths = np.arange(41), [folder / "a.h5", folder / "b.h5"]
    for seed, path in enumerate(paths):
        rn.save(day(seed), path)
    np.savetxt(folder / "sky.txt", np.c_[ell, SKY.dl("TT"), SKY.dl("EE")], header="l TT EE")
    np.savetxt(folder / "beam.txt", np.c_[ell, BEAMS[1].window(40)[0]])
    hp.write_map(folder / "map.fits", hp.alm2map(ALM, 4), column_units="mK", dtype=float)
    rn.write_csv(powers, folder / "powers.csv")
    rn.write_sacc(powers, folder / "powers.fits", fiducial=SKY)
    flags = (
        "--bands 4:38:17 --fwhm 103.13 --noise 0.02 --fiducial lcdm --r 9 --lmax 40 --spectra TT"
    )
    assert not main(["estimate", str(paths[0]), *flags.split(), "--out", str(folder / "out.h5")])
    table = (folder / "powers.csv").read_text("utf-8").splitlines()
    return {
        "load": rn.load(paths[1]).tqu[::40],
        "measure_files": rn.measure_files(paths).gamma,
        "read_spectra": rn.read_spectra(folder / "sky.txt").cl,
        "read_beam": rn.read_beam(folder / "beam.txt").window(40),
        "read_map": rn.read_map(folder / "map.fits"),
        "write_csv": [float(cell) for cell in table[-1].split(",")[1:]],
        "write_sacc": sacc.Sacc.load_fits(str(folder / "powers.fits")).mean,
        "main": rn.load(folder / "out.h5"),
    }


def numbers(powers):
    "Rows of the band powers, what the windows make of the sky when turned, and the covariance."
    expected = np.ravel(list(powers.expected(SKY.rotated(0.3)).values()))
    return np.vstack([powers.values.ravel(), expected, powers.covariance])


def _parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in listed
    ]


def names():
    "The arguments of each public function, class and method. A property has None."
    found = {}
    for name in rn.__all__:
        item = getattr(rn, name)
        if inspect.isclass(item) and issubclass(item, Warning):
            continue
        found[name] = _parameters(item)
        for key, member in inspect.getmembers(item) if inspect.isclass(item) else []:
            if isinstance(member, property):
                found[f"{name}.{key}"] = None
            elif (inspect.isfunction(member) or inspect.ismethod(member)) and (
                key in ("__call__", "__getitem__", "__add__", "__mul__") or key[0] != "_"
            ):
                found[f"{name}.{key}"] = _parameters(member)
    return found


def flags(parser):
    "The flags of each command, with their choices."
    (commands,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    return {
        f"{name} {flag}": list(action.choices or [])
        for name, command in commands.choices.items()
        for action in command._actions
        for flag in action.option_strings
    }
