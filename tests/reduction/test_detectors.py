"""The screen of a stream cuts what one would by hand, and leaves sound streams alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close

THETA, NPHI, SKY = np.radians(30), 48, rn.lcdm_spectra(20)
EIGHT, SIGMA = np.radians([0, 45, 90, 135] * 2), 0.5
KINDS = {
    "plain": {},
    "noiseless": {"net": 0},
    "one detector": {"angles": [0.0], "plate_rate": 5.3, "turns": 4},
    "drifting": {"knee": 5.0, "slope": 2.0, "turns": 2},
    "sweeping": {"sweep": np.radians([40, 140]), "turns": 2},
    "moving": {"step": 0.02},
    "unequal": {"net": np.repeat([0.05, 0.005, 0.05, 1], 2)},
}


@cache
def simulated(kind="plain", seed=0):
    (alm,) = rn.simulate_skies(SKY, [100], rng=seed)
    options = {"period": 3, "sample_rate": 100.3, "angles": EIGHT, "net": 0.05} | KINDS[kind]
    stream = rn.simulate_stream(alm, THETA, rn.ground_centres(0.52, 8), rng=seed, **options)
    return stream | {"nphi": NPHI, "incomplete": "cover" if kind == "sweeping" else "refuse"}


def fit(stream, **changes):
    return rn.rings_from_stream(**stream | changes)


def noise(size):
    return np.random.default_rng(5).normal(size=size)


FAULTS = {
    "zero": ("dead detector", np.s_[1, :], lambda old: 0),
    "stuck": ("dead detector", np.s_[1, :], lambda old: old[0]),
    "dropout": ("dropout", np.s_[1, 298:1000], lambda old: 7),
    "noisy": ("noisy detector", np.s_[1, :], lambda old: old + 20 * SIGMA * noise(old.shape)),
    "glitch": ("glitch", np.s_[1, 700:701], lambda old: old + 100 * SIGMA),
    "tail": ("glitch", np.s_[1, 700:704], lambda old: old + SIGMA * np.array([1e6, 1e4, 1e3, 1e2])),
}


@pytest.mark.parametrize("kind", ["plain", "noiseless", "drifting", "sweeping", "moving"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_cut_as_by_hand(kind, fault):
    stream, (cause, where, spoil) = simulated(kind), FAULTS[fault]
    signal, flags = stream["signal"].copy(), np.zeros(stream["signal"].shape, bool)
    signal[where], flags[where] = spoil(signal[where]), True
    with pytest.warns(rn.DroppedDataWarning, match=r"Left out: 1 .*\(detector 1\)"):
        rings = fit(stream, signal=signal)
    by_hand = fit(stream, flags=flags, screen=False)
    assert [cut.cause for cut in rings.cuts] == [cause]
    assert_close(rings.tqu, by_hand.tqu, 1e-9)
    assert_close(rings.weights, by_hand.weights, 1e-9)
    assert not fit(stream, signal=signal, screen=False).cuts


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("width", [np.inf, 0.2, 0.05, 0.02])
def test_sound_streams_with_bright_sources_are_untouched(kind, width):
    stream = simulated(kind)
    source = np.exp(-0.5 * ((stream["phi"] % (2 * np.pi) - 2) / width) ** 2)
    signal = stream["signal"] + 1e4 * source * (1 + 0.5 * np.cos(2 * stream["psi"]))
    rings = fit(stream, signal=signal)
    assert not rings.cuts
    assert np.array_equal(rings.tqu, fit(stream, signal=signal, screen=False).tqu)


@pytest.mark.parametrize("step", [0.3, 2, 30])
def test_rounded_readings_are_not_stuck(step):
    assert not fit(simulated(), signal=step * np.round(simulated()["signal"] / step)).cuts


def test_a_noiseless_detector_may_be_constant():
    stream = simulated()
    only_u = np.cos(3 * stream["phi"]) * np.sin(2 * EIGHT[:, None]).round()
    assert not fit(stream, signal=only_u, psi=EIGHT[:, None]).cuts


def test_a_detector_that_is_noisy_for_a_while_is_cut_for_that_while():
    stream = simulated()
    signal, when = stream["signal"].copy(), np.flatnonzero(np.isin(stream["ring"], [2, 3]))
    signal[6, when] += 10 * SIGMA * noise(len(when))
    with pytest.warns(rn.DroppedDataWarning):
        (cut,) = fit(stream, signal=signal).cuts
    assert cut[:6] == ("noisy detector", "TQU", "detector 6", 2, when[0], when[-1])


def test_a_ring_that_the_cuts_leave_unknown_keeps_its_place_and_says_why():
    stream = simulated()
    signal = np.where(stream["ring"] == 3, 0, stream["signal"])
    with pytest.warns(rn.DroppedDataWarning, match="ring 3 has no unflagged samples"):
        rings = fit(stream, signal=signal)
    assert np.flatnonzero(rings.weights == 0).tolist() == [3]
    with pytest.warns(rn.DroppedDataWarning):
        assert fit(stream, signal=signal, incomplete="drop").n_rings == 7


def test_too_few_live_detectors_are_refused_by_cause():
    signal = simulated()["signal"] * (np.c_[:8] != 1)
    with pytest.raises(ValueError, match=r"1 dead detector \(detector 1\).*too few angles"):
        fit(simulated(), signal=signal, weights=1.0 * (np.arange(8) < 3))


@pytest.mark.parametrize("psi", [None, EIGHT[:4, None]])
def test_detectors_of_a_stream_are_named(psi):
    longitude = np.linspace(0, 20, 2000)
    signal = 30 * np.cos(longitude) + noise((4, 2000))
    signal[2] = 0
    stream = rn.Stream(signal, 0.9, longitude, psi, names=list("ABCD"))
    with pytest.warns(rn.DroppedDataWarning, match="detector C"):
        rings = rn.rings_from_pointing(stream, nphi=16)
    by_hand = rn.rings_from_pointing(replace(stream, weights=[1, 1, 0, 1]), nphi=16)
    assert_close(rings.tqu, by_hand.tqu, 1e-9)
    assert not rn.rings_from_pointing(stream, nphi=16, screen=False).cuts


@pytest.mark.validation
@pytest.mark.parametrize("kind", KINDS)
def test_clean_streams_draw_no_report(kind):
    from ringnb.reduction.detectors import screen_samples
    from ringnb.reduction.samples import as_samples

    for seed in range(100):
        stream = simulated.__wrapped__(kind, seed)
        parts = {name: stream[name] for name in ("signal", "phi", "psi", "ring", "weights")}
        assert not screen_samples(as_samples(**parts), NPHI).cuts


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore::ringnb.DroppedDataWarning")
def test_bb_holds_with_dead_detectors():
    sky, bands, pulls = rn.lcdm_spectra(40), rn.Bands.linear(2, 38, 9), []
    options = {"period": 3, "sample_rate": 100.3, "angles": np.tile(EIGHT, 4), "net": 0.05}
    for seed in range(50):
        (alm,) = rn.simulate_skies(sky, [100], rng=seed)
        stream = rn.simulate_stream(alm, THETA, rn.ground_centres(0.52, 81), rng=seed, **options)
        stream["signal"][[1, 17]] = 0
        halves = [stream["weights"] * (np.arange(32) // 16 == half) for half in (0, 1)]
        first, second = (fit(stream, weights=each, nphi=96) for each in halves)
        result = rn.estimate(first, bands, other=second, spectra=["EE", "BB"])
        pulls.append((result["BB"] - result.expected(sky)["BB"]) / result.error("BB"))
    print(np.mean(pulls, axis=0), np.std(pulls, axis=0))
    assert np.abs(np.mean(pulls, axis=0)).max() < 0.4
    assert np.abs(np.std(pulls, axis=0) - 1).max() < 0.2


def test_a_noisy_detector_is_found_under_a_strong_and_coarsely_sampled_sky():
    phi = 2 * np.pi * np.arange(80 * 64) / 64
    signal = 1e3 * np.cos(15 * phi) + noise((8, len(phi))) * np.where(np.c_[:8] == 4, 10, 1)
    with pytest.warns(rn.DroppedDataWarning, match=r"1 noisy detector \(detector 4\)"):
        rn.rings_from_stream(signal, phi, np.c_[EIGHT], THETA, nphi=32, ring=np.arange(5120) // 64)
