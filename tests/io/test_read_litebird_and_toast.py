"""The readers, on small files in each layout. test_against_simulators.py runs the packages."""

import json
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.cli import main

COUNT, NAMES, GAMMA = 300, ["top", "bottom", "side"], np.radians([10, 100, 55])
RNG = np.random.default_rng(0)
SIGNAL, PLATE = RNG.normal(size=(3, COUNT)), RNG.uniform(-3, 3, COUNT)
COLATITUDE, LONGITUDE, ORIENTATION = RNG.uniform(0, np.pi, (3, COUNT)) * [[1], [2], [2]]
COLATITUDE[:2] = 0, np.pi
NET = np.array([50.0, 60.0, 70.0])


def write_litebird(path, plate=False, **changes):
    records = [
        {"name": name, "pol_angle_rad": angle, "pol_efficiency": 0.9, "net_ukrts": net}
        | {"mueller_hwp": np.diag([1.0, 1, -1, -1]).tolist() if plate else None}
        | changes
        for name, angle, net in zip(NAMES, GAMMA, NET)
    ]
    with h5py.File(path, "w") as file:
        for name, unit, scale in [("tod", "K_CMB", 1e-6), ("noise", "mK_CMB", 2e-3)]:
            file[name] = scale * SIGNAL
            file[name].attrs.update(units=unit, sampling_rate_hz=19, detectors=json.dumps(records))
        file["pointings"] = np.tile(np.c_[COLATITUDE, LONGITUDE, ORIENTATION], (3, 1, 1))
        file["global_flags"] = [[5, 1, COUNT - 6], [0, 2, 0]]
        file["flags_0001"] = np.array([[COUNT - 1, 1], [0, 1]], np.uint32)
        if plate:
            file["hwp_angle"], file["pointing_provider_hwp"] = PLATE, h5py.Empty(float)
    return path


def write_toast(path, plate=False):
    columns = [("name", "S9"), ("quat", float, 4)]
    columns += [(name, float) for name in ("gamma", "pol_leakage", "psd_net")]
    quaternions = Rotation.from_euler("z", GAMMA[:, None]).as_quat()
    rows = list(zip(NAMES, quaternions, np.degrees(GAMMA), [1 / 19] * 3, 1e-6 * NET))
    with h5py.File(path, "w") as file:
        file.attrs.update(
            toast_format_version=2,
            observation_detectors=json.dumps(NAMES),
            observation_samples=COUNT,
            observation_detector_flags=json.dumps(dict.fromkeys(NAMES, 0)),
        )
        # The focal plane need not be in the order of the data.
        file["instrument/focalplane"] = np.array(rows[::-1], columns)
        file["instrument/focalplane.__table_column_meta__"] = np.array(
            [
                b"- {name: gamma, unit: deg, datatype: float64}",
                b"- {name: psd_net, unit: K s(1/2), datatype: float64}",
            ]
        )
        boresight = Rotation.from_euler("ZYZ", np.c_[LONGITUDE, COLATITUDE, ORIENTATION])
        file["shared/boresight_radec"] = boresight.as_quat()
        file["shared/times"] = np.arange(COUNT) / 19
        for name, unit, scale in [("signal", "K", 1e-6), ("noise", "mK", 2e-3)]:
            file[f"detdata/{name}"] = scale * SIGNAL
            file[f"detdata/{name}"].attrs["units"] = unit
        file.create_dataset("shared/flags", COUNT, np.uint8)[5:7] = 2, 16
        file.create_dataset("detdata/flags", (3, COUNT), np.uint8)[1, -2:] = 8, 1
        if plate:
            file["shared/hwp_angle"] = PLATE
    return path


LITEBIRD, TOAST = (write_litebird, rn.read_litebird), (write_toast, rn.read_toast)
both = pytest.mark.parametrize(("write", "read"), [LITEBIRD, TOAST])


def polarizer(colatitude, longitude, psi):
    "The direction that a detector is sensitive to, which is well defined at a pole too."
    return Rotation.from_euler("ZYZ", np.c_[longitude, colatitude, psi]).apply([1, 0, 0])


@both
@pytest.mark.parametrize("plate", [False, True])
def test_a_file_reads_as_it_was_written(tmp_path, write, read, plate):
    stream = read(write(tmp_path / "a.h5", plate))
    assert stream.names == tuple(NAMES)
    assert_close(stream.signal, SIGNAL, 1e-14)
    assert_close(stream.colatitude, COLATITUDE, 1e-14, scale=1)
    assert_close(stream.efficiency, 0.9, 1e-14)
    assert_close(stream.weights, 1 / (19 * NET**2), 1e-12)
    assert np.argwhere(stream.flags).tolist() == [[0, 5], [1, 5], [1, COUNT - 1], [2, 5]]
    for row, gamma in enumerate(GAMMA):
        psi = ORIENTATION + (2 * PLATE - gamma if plate else gamma)
        found = polarizer(stream.colatitude[row], stream.longitude[row], stream.psi[row])
        assert_close(found, polarizer(COLATITUDE, LONGITUDE, psi), 1e-13, scale=1)


@both
@given(names=st.lists(st.sampled_from(NAMES), min_size=1, unique=True))
def test_reading_some_detectors_is_selecting_them(tmp_path_factory, write, read, names):
    path = write(tmp_path_factory.mktemp("some") / "a.h5", True)
    some, selected = read(path, detectors=names), read(path).select(names)
    assert all(np.array_equal(value, vars(selected)[name]) for name, value in vars(some).items())


@pytest.mark.parametrize(("write", "read", "sky"), [(*LITEBIRD, "tod"), (*TOAST, "signal")])
def test_components_add_in_their_own_units(tmp_path, write, read, sky):
    assert_close(read(write(tmp_path / "a.h5"), component=[sky, "noise"]).signal, 3 * SIGNAL, 1e-14)


@both
def test_foreign_and_broken_files(tmp_path, write, read):
    path = write(tmp_path / "a.h5")
    whole = path.read_bytes()
    with pytest.raises(ValueError, match="component must be among"):
        read(path, component="dust")
    with pytest.raises(ValueError, match="no detector is named 'left'"):
        read(path, detectors="left")
    for content in (b"", b"ell TT", whole[:100], whole[: len(whole) // 2], whole[:-1]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="a.h5: it is not a whole HDF5 file"):
            read(path)
    h5py.File(path, "w").close()
    with pytest.raises(ValueError, match="it is no .* observation"):
        read(path)
    other = write_toast if write is write_litebird else write_litebird
    with pytest.raises(ValueError, match="for read_"):
        read(other(path))
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "absent.h5")


def edited(path, name, value):
    "The file with a dataset, or an attribute written as node@name, replaced or removed."
    node, _, attribute = name.partition("@")
    with h5py.File(path, "a") as file:
        holder, key = (file[node].attrs, attribute) if attribute else (file, node)
        holder.pop(key)
        if value is not None:
            holder[key] = value
    return path


@pytest.mark.parametrize(
    ("write", "read", "name", "value", "message"),
    [
        (*LITEBIRD, "pointings", None, "write_full_pointings=True"),
        (*LITEBIRD, "pointings", np.ones((3, COUNT, 2)), "pointings has shape"),
        (*LITEBIRD, "hwp_angle", None, "no hwp_angle"),
        (*LITEBIRD, "tod@units", "K_RJ", "not thermodynamic"),
        (*LITEBIRD, "tod@units", "MJy_over_sr", "not thermodynamic"),
        (*LITEBIRD, "tod@detectors", json.dumps([{"name": x} for x in NAMES]), "older convention"),
        (*LITEBIRD, "tod@detectors", "[1, 2, 3]", "not laid out"),
        (*LITEBIRD, "flags_0001", np.array([[255, 1], [0, 1]], np.uint8), "overflow uint8"),
        (*TOAST, "shared/boresight_radec", None, "no pointing"),
        (*TOAST, "shared/hwp_angle", PLATE[1:], "hwp_angle has shape"),
        (*TOAST, "instrument/focalplane", None, "not laid out"),
        (*TOAST, "instrument/focalplane.__table_column_meta__", None, "gamma"),
        (*TOAST, "detdata/signal@units", "W", "not thermodynamic"),
        (*TOAST, "detdata/signal@units", "", "pass unit="),
        (*TOAST, "/@toast_format_version", 3, "version 3"),
        (*TOAST, "/@observation_samples", 10**11, "over the limit"),
    ],
)
def test_faults_are_refused_by_cause(tmp_path, write, read, name, value, message):
    with pytest.raises(ValueError, match=message):
        read(edited(write(tmp_path / "a.h5", True), name, value))


@pytest.mark.parametrize("name", ["mueller_hwp", "jones_hwp"])
def test_an_imperfect_plate_is_refused(tmp_path, name):
    with pytest.raises(ValueError, match=f"'top' has a {name}"):
        rn.read_litebird(write_litebird(tmp_path / "a.h5", True, **{name: [[1, 0.01], [0, 1]]}))


def test_litebird_detectors_with_no_names_or_noise(tmp_path):
    stream = rn.read_litebird(write_litebird(tmp_path / "a.h5", name="", net_ukrts=0.0))
    assert stream.names == ("0", "1", "2") and stream.weights.tolist() == [1, 1, 1]


def test_toast_flags_units_and_lost_pointing(tmp_path):
    path = edited(write_toast(tmp_path / "a.h5"), "detdata/signal@units", "")
    edited(path, "/@observation_detector_flags", '{"side": 1}')
    with h5py.File(path, "a") as file:
        file["shared/boresight_radec"][10:12] = [[0] * 4, [np.nan] * 4]
    stream = rn.read_toast(path, unit="K", shared_mask=16, detector_mask=9)
    assert_close(stream.signal, SIGNAL, 1e-14)
    assert np.flatnonzero(stream.flags[1]).tolist() == [6, 10, 11, COUNT - 2, COUNT - 1]
    assert stream.flags[2].all()


@pytest.mark.parametrize(("unit", "scale"), [("uK", 1), ("mK", 1e-3)])
def test_litebird_labels_every_unit_as_kelvin(tmp_path, unit, scale):
    path = write_litebird(tmp_path / "a.h5")
    with h5py.File(path, "a") as file:
        file["tod"][...] = 100 * scale * SIGNAL
    assert_close(rn.read_litebird(path, unit=unit).signal, 100 * SIGNAL, 1e-14)
    with pytest.warns(UserWarning, match="implausible.*unit="):
        rn.read_litebird(path)


def test_litebird_unit_is_held_against_the_level_and_a_deliberate_label(tmp_path):
    path = write_litebird(tmp_path / "a.h5")
    with pytest.warns(UserWarning, match="read in uK.*implausible"):
        rn.read_litebird(path, unit="uK")
    with pytest.raises(ValueError, match="its unit is 'mK_CMB', but unit='uK'"):
        rn.read_litebird(path, component="noise", unit="uK")
    with h5py.File(path, "a") as file:
        file["tod"][...] = 2.7255 + 3.4e-3 * np.sin(LONGITUDE) + 1e-3 * SIGNAL
    assert_close(rn.read_litebird(path).signal.mean(), 2.7255e6, 1e-3)


@pytest.mark.parametrize("plate", [False, True])
def test_toast_iau_reverses_u(tmp_path, plate):
    path = write_toast(tmp_path / "a.h5", plate)
    usual, iau = (np.exp(2j * rn.read_toast(path, iau=flag).psi) for flag in ("no", True))
    assert_close(usual, np.exp(2j * rn.read_toast(path).psi), 0)
    assert_close(iau, usual.conj(), 1e-13)


def test_demodulated_toast_data_give_only_their_temperature(tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "NAMES", ["demod0_a", "demod4r_a", "demod4i_a"])
    path = write_toast(tmp_path / "a.h5", True)
    with pytest.raises(ValueError, match="demodulated.*'demod4r_a'.*detectors="):
        rn.read_toast(path)
    stream = rn.read_toast(path, detectors="demod0_a")
    assert_close(stream.signal, SIGNAL[:1], 1e-14)
    assert not stream.efficiency.any()


def test_compressed_toast_data_ask_for_flacarray(tmp_path, monkeypatch):
    path = edited(write_toast(tmp_path / "a.h5"), "detdata/signal", None)
    with h5py.File(path, "a") as file:
        file.create_group("detdata/signal").attrs.update(units="K", flacarray_format_version="1")
    for module in ("flacarray", "flacarray.hdf5"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match="pip install flacarray"):
        rn.read_toast(path)


@pytest.mark.parametrize("key", ["hwp", "rotor"])
def test_a_toast_plate_under_another_key_is_never_missed(tmp_path, key):
    wanted = rn.read_toast(path := write_toast(tmp_path / "a.h5", True)).psi
    with h5py.File(path, "a") as file:
        file.move("shared/hwp_angle", f"shared/{key}")
    with pytest.raises(ValueError, match=f"'{key}', but no hwp_angle.*hwp_angle="):
        rn.read_toast(path)
    with pytest.raises(ValueError, match="no 'plate', only"):
        rn.read_toast(path, hwp_angle="plate")
    assert_close(rn.read_toast(path, hwp_angle=key).psi, wanted, 0)
    plain = rn.read_toast(write_toast(tmp_path / "b.h5"))
    assert_close(rn.read_toast(path, hwp_angle=False).psi, plain.psi, 0)


def test_a_litebird_plate_that_only_its_matrix_shows_is_never_missed(tmp_path):
    path = write_litebird(tmp_path / "a.h5", mueller_hwp=np.diag([1.0, 1, -1, -1]).tolist())
    with pytest.raises(ValueError, match="a mueller_hwp, but no hwp_angle"):
        rn.read_litebird(path)
    psi = rn.read_litebird(path, hwp_angle=PLATE).psi
    assert_close(psi, ORIENTATION + 2 * PLATE - GAMMA[:, None], 1e-14, scale=1)


@both
def test_the_users_efficiency_replaces_the_files(tmp_path, write, read):
    assert read(write(tmp_path / "a.h5"), efficiency=1).efficiency.tolist() == [1, 1, 1]


@pytest.mark.parametrize("unit, scale", [("uK / Hz(1/2)", 1e-6), ("mK_CMB s(1/2)", 1e-3)])
def test_toasts_net_in_any_unit(tmp_path, unit, scale):
    meta = np.array([f"- {{name: psd_net, unit: {unit}, datatype: float64}}".encode()])
    name = "instrument/focalplane.__table_column_meta__"
    stream = rn.read_toast(edited(write_toast(tmp_path / "a.h5"), name, meta))
    assert_close(stream.weights, 1 / (19 * (scale * NET) ** 2), 1e-12)


def test_each_rank_may_hold_some_of_the_detectors(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    longitude = np.linspace(0, 8 * np.pi, 400, endpoint=False)
    for names, level in [("AX", 10), ("BY", 20), ("CZ", 90)]:
        records = [{"name": name, "pol_angle_rad": 0} for name in names]
        with h5py.File(f"{names}.h5", "w") as file:
            file["tod"] = 1e-6 * np.outer([level, 500], np.cos(longitude))
            file["tod"].attrs.update(sampling_rate_hz=19, detectors=json.dumps(records))
            file["pointings"] = [np.c_[np.full(400, 0.9), longitude, np.zeros(400)]] * 2
    line = "rings AX.h5 BY.h5 CZ.h5 --nphi 16 --efficiency 0 --hwp-angle False --out rings.h5"
    assert main([*line.split(), "--detectors", "A,D"]) == 1
    assert "no detector is named 'D'" in capsys.readouterr().err
    assert main([*line.split(), "--detectors", "A,B"]) == 0
    rings = rn.load("rings.h5")
    assert_close(rings.tqu[:, 0], 15 * np.cos(rings.pointing()[1]), 1e-8, scale=15)


def test_the_command_names_a_dead_detector_and_a_copied_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    longitude = np.linspace(0, 8 * np.pi, 400, endpoint=False)
    signal = 30 * np.cos(longitude) + np.random.default_rng(0).normal(size=(3, 400))
    records = [{"name": name, "pol_angle_rad": 0} for name in "ABC"]
    for name in ("day.h5", "copy.h5"):
        with h5py.File(name, "w") as file:
            file["tod"] = 1e-6 * signal * [[1], [0], [1]]
            file["tod"].attrs.update(sampling_rate_hz=19, detectors=json.dumps(records))
            file["pointings"] = [np.c_[np.full(400, 0.9), longitude, np.zeros(400)]] * 3
    line = "rings --nphi 32 --efficiency 0 --hwp-angle False day.h5".split()  # noqa: SIM905
    assert main([*line, "copy.h5", "--out", "a.h5"]) == 0
    printed = capsys.readouterr()
    assert "Left out: 1 dead detector" in printed.out and "given twice" in printed.err
    assert "--no-screen" in printed.err
    assert [cut.place for cut in rn.load("a.h5").cuts] == ["detector B"]
    assert main([*line, "--no-screen", "--out", "b.h5"]) == 0
    assert not rn.load("b.h5").cuts
