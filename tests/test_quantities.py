"""Every public argument with a dimension takes an astropy quantity, and every switch a word."""

import dataclasses

import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import Latitude
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.values.sky_spectra import NAMES

# Each kind of argument: the package's unit, and another that a user may hold it in.
ANGLE, T, POWER = (u.rad, u.deg), (u.uK, u.K), (u.uK**2, u.mK**2)
TIME, RATE, WEIGHT, PURE = (u.s, u.min), (u.Hz, u.mHz), (u.uK**-2, u.K**-2), (u.one, u.percent)
NET, DEPTH = (u.uK * u.s**0.5, u.K / u.Hz**0.5), (u.uK * u.rad, u.uK * u.arcmin)

RNG, SKY = np.random.default_rng(0), rn.lcdm_spectra(12)
TQU, CENTRES, DRIFT = RNG.normal(size=(5, 3, 16)), rn.ground_centres(0.4, 5), np.full(16, 0.01)
ALM = hp.map2alm(RNG.normal(size=(3, 192)), 4)
PHI, ONES = np.linspace(0, 20, 500), np.ones(9)
STREAM, RINGS = rn.Stream(np.cos(PHI), 0.9, PHI), rn.Rings(TQU, 0.7, CENTRES)
GAMMA = rn.measure_ring_spectra(RINGS).gamma
PLACE = {"theta": (0.7, ANGLE), "centres": (CENTRES, ANGLE)}

# A function, its arguments that have a dimension, and its other arguments.
CALLS = [
    (rn.SkySpectra, {n: (SKY.rotated(0.2)[n], POWER) for n in NAMES}, {}),
    (SKY.rotated, {"angle": (0.3, ANGLE)}, {}),
    (
        rn.Rings,
        PLACE | {"tqu": (TQU, T), "drift": (DRIFT, ANGLE), "weights": (ONES[:5], WEIGHT)},
        {},
    ),
    (
        rn.RingSpectra,
        PLACE | {"gamma": (GAMMA, POWER), "autos": (np.array([GAMMA] * 2), POWER)},
        {"n_rings": 5},
    ),
    (
        rn.BandPowers,
        {
            "values": ([[3.0]], POWER),
            "offset": ([[1.0]], POWER),
            "covariance": ([[2.0]], (u.uK**4, u.K**4)),
        },
        {"names": ["TT"], "edges": [2, 4], "windows": np.ones((1, 1, 6, 4))},
    ),
    (rn.Beam, {"fwhm": (0.01, ANGLE), "table": (ONES, PURE)}, {}),
    (rn.Beam.gaussian, {"fwhm": (0.01, ANGLE)}, {}),
    (rn.Beam.from_table, {"bl": (ONES, PURE), "polarization": (ONES / 2, PURE)}, {}),
    (rn.Noise, {"table": (np.ones((2, 9)), POWER)}, {}),
    (rn.Noise.white, {"rms": (3.0, T)}, {}),
    (rn.Noise.one_over_f, {"rms": (3.0, T)}, {"knee": 5}),
    (rn.Noise.from_depth, {"depth": (1e-3, DEPTH), "sky_fraction": (0.1, PURE)}, {"n_rings": 9}),
    (rn.Noise.from_table, {"power": (ONES, POWER), "polarization": (3 * ONES, POWER)}, {}),
    (
        rn.Noise.from_psd,
        {
            "frequency": ([0.0, 1.05], RATE),
            "psd": ([4.0, 2], (u.uK**2 / u.Hz, u.K**2 * u.s)),
            "period": (10.0, TIME),
        },
        {},
    ),
    (rn.ring_harmonics, {"theta": (0.7, ANGLE)}, {"lmax": 5}),
    (rn.ring_kernel, {"theta": (0.7, ANGLE)}, {"lmax": 5, "j": 0, "k": 0}),
    (rn.predict_ring_spectra, PLACE | {"drift": (DRIFT, ANGLE)}, {"sky": SKY}),
    (rn.simulate_rings, PLACE, {"sky": SKY, "n_rings": 5, "rng": 0}),
    (rn.scan_alm, PLACE | {"alm": (ALM, T), "drift": (DRIFT, ANGLE)}, {}),
    (rn.scan_map, PLACE | {"maps": (hp.alm2map(ALM, 4), T)}, {}),
    (
        rn.simulate_stream,
        PLACE
        | {"alm": (ALM, T), "period": (3.01, TIME), "sample_rate": (17.0, RATE), "net": (2.0, NET)}
        | {"angles": ([0.0, 1, 2], ANGLE), "plate_rate": (2.0, RATE), "knee": (0.1, RATE)}
        | {"ground": (ONES, T)},
        {"rng": 0},
    ),
    (
        rn.rings_from_stream,
        {
            "signal": (np.cos(PHI + ONES[:3, None]), T),
            "phi": (PHI, ANGLE),
            "psi": (np.c_[[0.0, 1, 2]], ANGLE),
        }
        | {"theta": (0.7, ANGLE), "centres": (CENTRES[:1], ANGLE), "drift": (DRIFT, ANGLE)}
        | {"weights": (ONES[:3], WEIGHT)},
        {"nphi": 16},
    ),
    (
        rn.Stream,
        {"signal": (np.cos(PHI), T), "colatitude": (0.9, ANGLE), "longitude": (PHI, ANGLE)}
        | {"psi": (PHI, ANGLE), "weights": (2.0, WEIGHT), "efficiency": (0.9, PURE)},
        {},
    ),
    (
        rn.rings_from_pointing,
        {"theta": (0.9, ANGLE), "tolerance": (1e-4, ANGLE)},
        {"stream": STREAM, "nphi": 16},
    ),
    (rn.fit_turns, {"theta": (0.9, ANGLE)}, {"stream": STREAM}),
    (
        rn.Turns,
        {"centres": (CENTRES[:1], ANGLE), "radius": ([[0.9]], ANGLE), "wander": ([1e-3], ANGLE)},
        {"start": [0], "stop": [9], "spin": [1]},
    ),
    (rn.coadd_rings, {"tolerance": (0.01, ANGLE)}, {"sets": RINGS}),
    (
        rn.fold_days,
        {"tolerance": (0.01, ANGLE), "step": (0.1, ANGLE)},
        {"sets": dataclasses.replace(RINGS, spin=1), "n_rings": 3, "opens_turn": True},
    ),
    (rn.ground_centres, {"latitude": (0.4, ANGLE)}, {"n_rings": 5}),
    (rn.satellite_centres, {"precession": (0.4, ANGLE)}, {"n_rings": 5}),
]
CASES = [
    pytest.param(call, sized, others, name, id=f"{call.__qualname__}-{name}")
    for call, sized, others in CALLS
    for name in sized
]


def numbers(value):
    "Every array in a result, however deep."
    if dataclasses.is_dataclass(value) or isinstance(value, dict):
        parts = (value if isinstance(value, dict) else vars(value)).values()
        return [array for part in parts for array in numbers(part)]
    assert not isinstance(value, u.Quantity)
    return [np.asarray(value)] if np.asarray(value).dtype.kind in "ifc" else []


def assert_alike(first, second):
    for one, other in zip(numbers(first), numbers(second), strict=True):
        if np.size(one) or np.size(other):
            assert_close(one, other, 1e-9, scale=np.abs(other).max() or 1)


@pytest.mark.parametrize("call, sized, others, name", CASES)
def test_a_quantity_is_converted_or_refused_by_cause(call, sized, others, name):
    plain = others | {key: value for key, (value, _) in sized.items()}
    value, (ours, theirs) = sized[name]
    assert_alike(call(**plain | {name: (value * ours).to(theirs)}), call(**plain))
    if name != "weights":
        with pytest.raises(ValueError, match="is in kg, but must"):
            call(**plain | {name: value * u.kg})


@pytest.mark.parametrize(
    "wrap",
    [
        lambda kelvin: list(kelvin * u.K),
        lambda kelvin: [(1e3 * kelvin[0]) * u.mK, kelvin[1] * u.K, 1e6 * kelvin[2]],
        lambda kelvin: kelvin * u.def_unit("K_CMB"),
        lambda kelvin: Column(1e3 * kelvin, unit="mK"),
        lambda kelvin: Column(1e3 * kelvin, unit="mK, thermodynamic"),
        lambda kelvin: MaskedColumn(kelvin, unit="K_CMB"),
        lambda kelvin: Column(1e6 * kelvin, unit="unknown"),
        lambda kelvin: Masked(kelvin * u.K),
        lambda kelvin: 1e6 * kelvin * u.one,
    ],
)
def test_every_way_to_hold_a_unit(wrap):
    assert_close(rn.Stream(wrap(1e-6 * TQU[0]), 1, 1).signal, TQU[0], 1e-14)


def test_missing_samples_stay_missing():
    first = np.arange(9) == 0
    masked = Masked(ONES * u.K, first), MaskedColumn(ONES, mask=first, unit="K")
    for signal in (*masked, np.where(first, hp.UNSEEN, 1).astype("f4") * u.nK):
        assert rn.Stream(signal, 1, 1).flags[0].tolist() == first.tolist()
        assert rn.Stream([signal, signal], 1, 1).flags[1].tolist() == first.tolist()


@pytest.mark.parametrize("unit", [u.def_unit("uK_RJ", u.uK), u.MJy / u.sr])
def test_a_brightness_is_no_thermodynamic_temperature(unit):
    with pytest.raises(ValueError, match="convert it to thermodynamic"):
        rn.Rings(TQU * unit, 1)


def test_a_list_of_masked_detectors_keeps_its_masks():
    spiked = np.ma.masked_greater(np.r_[1e9, np.ones(499)], 2)
    rings = rn.rings_from_stream([spiked] * 3, PHI, np.c_[[0, 1, 2]], 0.5, nphi=8)
    assert_close(rings.tqu[0, 0], 1, 1e-9)


def test_weights_may_be_times():
    assert_close(rn.Rings(TQU, 1, weights=np.arange(5) * u.s).weights, np.arange(5), 0)


def test_a_latitude_is_no_colatitude():
    with pytest.raises(ValueError, match="Latitude"):
        rn.Stream(ONES, Latitude(30 * u.deg), 1)


TORUS = rn.simulate_rings(SKY, 0.7, 27, centres=rn.ground_centres(0.4, 27), rng=0)
FIT = {"bands": rn.Bands.from_edges([4, 8]), "lmax": 12, "fiducial": SKY, "spectra": "TT"}
SWITCHES = {
    "band_limited": lambda on: 1.0 + rn.Rings(TQU, 1, band_limited=on).band_limited,
    "lensed": lambda on: rn.lcdm_spectra(12, lensed=on).cl,
    "nest": lambda on: rn.scan_map(hp.alm2map(ALM, 4), 1, CENTRES, nest=on).tqu,
    "guard": lambda on: rn.estimate(TORUS, guard=on, **FIT).values,
    "drop_ground": lambda on: rn.estimate_torus(TORUS, drop_ground=on, **FIT).values,
}


@pytest.mark.parametrize("name", SWITCHES)
def test_a_word_switches_as_it_says(name):
    call = SWITCHES[name]
    off, on = call(False), call(True)
    assert not np.array_equal(off, on)
    for word, wanted in [("no", off), ("False", off), ("yes", on)]:
        assert_close(call(word), wanted, 1e-9)
    with pytest.warns(UserWarning, match=f"{name} should be True or False, not 'maybe'"):
        call("maybe")


@pytest.mark.parametrize("held", [lambda tqu: tqu, lambda tqu: [list(ring) for ring in tqu]])
def test_a_masked_array_keeps_its_unit_and_its_mask(held):
    mask = np.zeros((2, 3, 8), bool)
    mask[0, 0, 1] = mask[1, 2, 4] = True
    rings = rn.Rings(held(np.ma.array(np.where(mask, 1e3, 2.0) * u.mK, mask=mask)), 0.9)
    assert np.argwhere(rings.coverage == 0).tolist() == [[0, 0, 1], [1, 1, 4]]
    assert_close(np.unique(rings.tqu), [0, 2000], 1e-15)
