"""A history is true, small and private, and makes its value again."""

import copy
import getpass
import json
import pickle
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import astropy.units as u
import h5py
import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.arrays import same_value
from ringnb.base.history import MAX_STEPS, digest_of
from ringnb.base.storage import build_folder
from ringnb.base.testing import assert_close
from ringnb.values.band_powers import with_values
from tests.support.saved import VERSION_1, VERSION_2, examples_2

SKY = rn.lcdm_spectra(16, r=0.1)
BANDS, NOISE = rn.Bands([2, 9, 17]), rn.Noise.white(0.01)
CENTRES = rn.ground_centres(0.5, 36)
MASK = np.arange(768) >= 100


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rings(rng, sky=SKY):
    return rn.simulate_rings(sky, 0.9, 36, centres=CENTRES, noise=NOISE, rng=rng)


def reloaded(value, name="value.h5", **options):
    rn.save(value, name, **options)
    return rn.load(name)


def calls(value):
    return [step.call for step in value.history.steps]


def band_powers():
    beam = rn.Beam.from_table(np.exp(-1e-5 * np.arange(400.0) ** 2))
    return rn.estimate(rings(1).masked(MASK), BANDS, beam=beam, noise=NOISE, fiducial=SKY)


def cross_powers():
    like = [rn.Channel(f"{nu}", rings(0), frequency=nu, noise=NOISE) for nu in (95, 150)]
    channels = rn.simulate_channels(SKY, like, rng=2)
    return rn.estimate_channels(
        channels[::-1], BANDS, estimator="rings", spectra=("EE", "BB"), fiducial=SKY, lmax=16
    )


def modes():
    return rn.low_modes(rings(3), lmax=6, noise=NOISE, fiducial=SKY)


def suite():
    splits = [rings(seed, 0 * SKY) for seed in range(3)]
    tests = [rn.null_test(splits[0], each, BANDS, noise=NOISE) for each in splits[1:]]
    return rn.NullSuite(dict(zip(["day", "süd"], tests)))


def posterior():
    powers = rn.estimate(rings(4), BANDS, noise=NOISE, fiducial=SKY).select(spectra="BB")
    return rn.fit_parameters(powers, "r", priors={"r": (0, 0.9)}, fixed={"A_lens": 1.1}, rng=None)


NUMBERS = {
    band_powers: lambda value: value.values,
    cross_powers: lambda value: value.values,
    modes: lambda value: value.projected,
    suite: lambda value: np.array([test.powers.values for test in value.tests.values()]),
    posterior: lambda value: value.samples * value.weights[:, None],
}


@pytest.mark.filterwarnings("ignore::ringnb.RingnbWarning")
@pytest.mark.slow
@pytest.mark.parametrize("make", NUMBERS)
def test_a_saved_result_is_made_again(make):
    value = make()
    again = reloaded(value).history.remake(MASK, np.exp(-1e-5 * np.arange(400.0) ** 2))
    assert type(again) is type(value) and again is not value
    assert_close(NUMBERS[make](again), NUMBERS[make](value), 1e-9)


def used_generator():
    generator = np.random.Generator(np.random.MT19937(5))
    generator.normal(size=3), generator.spawn(2)
    return generator


@pytest.mark.parametrize(
    "source", [lambda: None, used_generator, np.random.default_rng, np.random.SeedSequence]
)
def test_any_source_of_randomness_is_kept(source):
    value = rings(source())
    assert np.array_equal(reloaded(value).history.remake().tqu, value.tqu)
    assert not np.array_equal(rings(None).tqu, value.tqu)


def test_units_slices_and_operators_are_kept():
    value = -rn.simulate_rings(SKY, 50 * u.deg, np.int64(6), rng=0)[1::2] / 3
    assert "theta=50.0 deg" in str(value.history)
    assert np.array_equal(reloaded(value).history.remake().tqu, value.tqu)


def test_data_made_by_hand_are_an_input_under_their_file_name():
    data = reloaded(rn.Rings(rings(0).tqu, 0.9), "day.h5", note="by hand")
    history = reloaded(rn.measure_ring_spectra(data)).history
    assert f"day.h5: Rings, digest {digest_of(data)}\n  note: by hand" in str(history)
    assert np.array_equal(history.remake(data).gamma, rn.measure_ring_spectra(data).gamma)
    with pytest.raises(ValueError, match=r"needs the input day\.h5"):
        history.remake(replace(data, tqu=np.nextafter(data.tqu, 1e9)))


@pytest.mark.parametrize("kind", examples_2())
def test_saving_keeps_a_digest(kind):
    value = examples_2()[kind]
    assert digest_of(reloaded(value)) == digest_of(value)


def test_a_mask_says_how_it_was_read_until_it_is_changed(tmp_path):
    hp.write_map(path := tmp_path / "cut.fits", MASK, dtype=float)
    mask = rn.read_mask(str(path))
    value = rings(0).masked(mask)
    assert "read_mask(path=cut.fits)" in str(value.history)
    assert np.array_equal(reloaded(value).history.remake(path).coverage, value.coverage)
    mask[300] = 0
    assert "read_mask" not in calls(rings(0).masked(mask))


def test_a_built_estimator_is_a_step():
    estimator = reloaded(rn.Estimator(rings(0), BANDS, noise=NOISE, fiducial=SKY))
    value = estimator(rings(1))
    assert calls(value)[-1] == "Estimator.__call__" and "Estimator" in calls(value)
    assert_close(reloaded(value).history.remake().values, value.values, 1e-9)


def test_an_iterator_of_inputs_is_recorded_as_it_passes():
    value = rn.coadd_rings(rings(seed) for seed in range(2))
    assert calls(value).count("simulate_rings") == 2
    assert_close(reloaded(value).history.remake().tqu, value.tqu, 1e-12)


def test_each_realisation_has_its_own_history_on_any_executor():
    with ThreadPoolExecutor(2) as pool:
        last = rn.monte_carlo(rings, 3, executor=pool)[-1]
    assert np.array_equal(pickle.loads(pickle.dumps(last)).history.remake().tqu, last.tqu)
    assert pickle.loads(pickle.dumps(rn.estimate)) is rn.estimate


def test_only_the_outermost_call_is_a_step():
    value = rn.estimate(rn.Rings(rings(0).tqu, 0.9), BANDS, noise=NOISE)
    assert calls(value) == ["Noise.white", "estimate"]
    assert "bands=Bands(edges=[2, 9, 17]" in repr(value.history)


def test_a_changed_value_has_no_history():
    value = rn.estimate(rings(0), BANDS, noise=NOISE)
    assert copy.deepcopy(value).history == value.history
    assert not replace(value, values=2 * value.values).history
    assert not with_values(value, 2 * value.values).history
    assert calls(value)[-1] == "estimate"


def test_copying_is_no_step():
    value = rn.estimate(rings(0), BANDS, noise=NOISE, fiducial=SKY)
    for each in (value, pickle.loads(pickle.dumps(value))):
        assert calls(each.fiducial) in ([], ["lcdm_spectra"]) and not each.cuts.history


def test_a_history_changes_nothing_else(tmp_path):
    value = rings(0)
    bare = replace(value)
    assert same_value(value, bare) and repr(value) == repr(bare)
    assert build_folder(tmp_path, [value]) == build_folder(tmp_path, [bare])
    assert value.history.date[:4].isdigit() and value.history.date not in repr(value.history)


def test_a_long_chain_keeps_its_nearest_steps():
    early = total = rn.lcdm_spectra(4)
    for _ in range(2 * MAX_STEPS):
        total = 1.001 * total
    history = reloaded(early + total).history
    assert len(history.steps) == MAX_STEPS and history.steps[0].call == "lcdm_spectra"
    assert "Only the nearest" in str(history)
    assert np.array_equal(history.remake(total).cl, (early + total).cl)


@pytest.mark.parametrize("note", ["", "007", 'µK² & 5% "a/b"\n\0 北'])
def test_a_note_stays_text(note):
    value = reloaded(reloaded(SKY, note="old"), note=note)
    assert value.history.note == reloaded(value).history.note == note
    assert value.history.version == rn.__version__ and not SKY.history.note


def test_no_user_host_or_folder_is_kept(tmp_path):
    (folder := tmp_path / "private").mkdir()
    rn.save(rings(0), folder / "day.h5")
    hp.write_map(folder / "cut.fits", MASK, dtype=float)
    masked = rn.load(folder / "day.h5").masked(rn.read_mask(folder / "cut.fits") > 0.5)
    for value in (masked, rn.measure_files(iter([str(folder / "day.h5")]))):
        rn.save(value, folder / "out.h5")
        with h5py.File(folder / "out.h5") as file:
            text = file.attrs["history"].decode()
        assert "day.h5" in text and "/" not in text and "private" not in text
        assert not {getpass.getuser(), socket.gethostname()} & set(text.split('"'))


@pytest.mark.parametrize("folder", [VERSION_1, VERSION_2])
def test_old_files_have_an_empty_history(folder):
    history = rn.load(folder / "BandPowers.h5").history
    assert not history and str(history) == "No calls are on record."
    with pytest.raises(ValueError, match="no calls are on record"):
        history.remake()


def with_step(**changes):
    rn.save(SKY, "sky.h5")
    with h5py.File("sky.h5", "r+") as file:
        content = json.loads(file.attrs["history"])
        content["steps"][-1] |= {"defaults": {}} | changes
        file.attrs["history"] = json.dumps(content)
    return rn.load("sky.h5")


@pytest.mark.parametrize(
    "call, cause",
    [("os.mkdir", "not a public"), ("save", "not a public"), ("read_spectra", "only a file that")],
)
def test_a_file_cannot_name_other_code_or_files(call, cause):
    history = with_step(call=call, arguments={"path": "made"}).history
    with pytest.raises(ValueError, match=cause):
        history.remake()


def test_a_damaged_history_is_refused():
    with pytest.raises(ValueError, match=r"sky\.h5.*history is damaged"):
        with_step(arguments={"lmax": {"is": "input"}})
