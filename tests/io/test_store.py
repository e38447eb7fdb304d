"""Saved values come back bit for bit, and a file that is not whole is never taken for one."""

import pickle
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ringnb as rn
from ringnb.values.sky_spectra import NAMES
from tests.support.saved import KINDS, VERSION_1, assert_same, examples, ramp


@st.composite
def values(draw, kind):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size, count = draw(st.integers(4, 40)), draw(st.integers(1, 6))
    scale = 10.0 ** draw(st.integers(-100, 10))

    def maybe(value):
        return value if draw(st.booleans()) else None

    if kind == "SkySpectra":
        root = rng.normal(size=(size, 3, 3))
        return rn.SkySpectra(*rn.values.sky_spectra.as_spectra(scale * root @ root.swapaxes(1, 2)))
    if kind == "BandPowers":
        names = draw(st.lists(st.sampled_from(NAMES), min_size=1, unique=True))
        root = rng.normal(size=(len(names) * count,) * 2)
        return rn.BandPowers(
            names=names,
            edges=1 + np.cumsum(rng.integers(1, 50, count + 1)),
            values=scale * rng.normal(size=(len(names), count)),
            covariance=1e60 * scale * root @ root.T,
            windows=rng.normal(size=(size, 6, count, len(names))).T,
            offset=rng.normal(size=(len(names), count)),
        )
    rings = rn.Rings(
        (scale * rng.normal(size=(count, 3, size))).astype(draw(st.sampled_from([">f8", "<f4"]))),
        draw(st.floats(0.1, 3)),
        maybe(rng.uniform(0, 3, (count, 2))),
        weights=maybe(rng.uniform(0.1, 2, count)),
        drift=maybe(rng.uniform(-0.01, 0.01, draw(st.sampled_from([size, (count, size)])))),
        spin=draw(st.integers(-1, 1)) if kind == "Rings" else 0,
        band_limited=draw(st.booleans()),
    )
    if kind == "Rings":
        return rings
    return rn.measure_ring_spectra(rings, maybe(replace(rings, tqu=rings.tqu[..., ::-1])))


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_round_trip(kind, data, tmp_path_factory):
    value, path = data.draw(values(kind)), tmp_path_factory.getbasetemp() / f"é {kind}.h5"
    rn.save(value, str(path))
    assert_same(rn.load(path), value)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "value.h5"


def refused(path, cause):
    with pytest.raises(ValueError, match=f"cannot load .*value.h5: .*{cause}"):
        rn.load(path)


def test_every_truncation_is_refused(path):
    whole = (VERSION_1 / "RingSpectra.h5").read_bytes()
    for length in [*range(60), *range(60, len(whole), 97), len(whole) - 1]:
        path.write_bytes(whole[:length])
        refused(path, "truncated" if length else "empty")


@pytest.mark.parametrize("kind", KINDS)
def test_a_flipped_bit_never_changes_a_value(kind, path):
    wanted = examples()[kind]
    rn.save(wanted, path)
    whole, caught = path.read_bytes(), 0
    for place in np.random.default_rng(0).choice(len(whole), 60, replace=False):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            assert_same(rn.load(path), wanted)
        except ValueError as error:
            assert "cannot load" in str(error)
            caught += 1
    assert caught > 10


def test_foreign_files(path):
    for content in (b"l TT\n2 1000\n", pickle.dumps(examples()["Rings"])):
        path.write_bytes(content)
        refused(path, "not an HDF5 file")
    with h5py.File(path, "w") as file:
        file["tqu"] = ramp(2, 3, 8)
    refused(path, "not one that ringnb saved")
    with pytest.raises(FileNotFoundError):
        rn.load(path.with_name("absent.h5"))
    with pytest.raises(ValueError, match="name of a file"):
        rn.load(0)


def edited(path, kind, name, content):
    "Save an example with one field removed or replaced."
    rn.save(examples()[kind], path)
    with h5py.File(path, "r+") as file:
        del (file if name in file else file.attrs)[name]
        if callable(content):
            content(file, name)
        elif isinstance(content, np.ndarray | h5py.ExternalLink):
            file[name] = content
        elif content is not None:
            file.attrs[name] = content
    return path


def declared(shape, **options):
    return lambda file, name: file.create_dataset(name, shape, float, **options)


@pytest.mark.parametrize(
    "kind, name, content, cause",
    [
        ("Rings", "format_version", 4, "version is 4, newer .* upgrade"),
        ("Rings", "format_version", "one", "not a whole number"),
        ("Rings", "kind", "Telescope", "unknown kind"),
        ("Rings", "centres", None, "centres is missing"),
        ("Rings", "theta", 50.0, "radians"),
        ("Rings", "band_limited", "no", "band_limited"),
        ("Rings", "tqu", np.full((2, 3, 8), np.nan), "NaN"),
        ("Rings", "tqu", np.array([b"text"]), "not an array of numbers"),
        ("Rings", "tqu", h5py.ExternalLink("other.h5", "tqu"), "link"),
        ("Rings", "tqu", declared((2, 3, 8), external="other.bin"), "another file"),
        ("Rings", "tqu", declared((10**6, 3, 10**6), chunks=True), "over the limit of 8 GiB"),
        ("Rings", "tqu", declared((10**4, 3, 30000), chunks=True), "never written"),
        ("Rings", "tqu", declared((2, 3, 8)), "never written"),
        ("SkySpectra", "cl", ramp(4, 5), r"shape \(6, l\)"),
        ("SkySpectra", "cl", -ramp(6, 5), "negative"),
        ("RingSpectra", "gamma", ramp(4, 3, 3), "Hermitian"),
        ("RingSpectra", "drift", ramp(8), "DriftMoments"),
        ("RingSpectra", "drift/power", -ramp(8), "negative"),
        ("BandPowers", "names", ["TT", "TT"], "each once"),
        ("BandPowers", "names", 3, "wrong type"),
        ("BandPowers", "edges", np.array([2, 7, 4]), "increase"),
        ("BandPowers", "offset", np.full((2, 2), np.inf), "finite"),
        ("BandPowers", "windows", ramp(2, 2, 5, 8), "shape"),
        ("BandPowers", "covariance", -np.eye(4), "negative variance"),
        ("BandPowers", "covariance", np.triu(np.ones((4, 4))), "symmetric"),
        ("BandPowers", "covariance", 2 - np.eye(4), "greater than 1"),
    ],
)
def test_loaded_values_are_checked(kind, name, content, cause, path):
    refused(edited(path, kind, name, content), cause)


def test_a_file_compressed_by_another_tool_loads(path):
    def packed(file, name):
        file.create_dataset(name, data=ramp(2, 3, 8), dtype=">f4", compression="gzip")

    assert_same(rn.load(edited(path, "Rings", "tqu", packed)), examples()["Rings"])


def test_what_could_not_be_loaded_is_not_saved(path):
    with pytest.raises(ValueError, match="not list"):
        rn.save([2, 5], path)
    with pytest.raises(ValueError, match="value must be"):
        rn.save(path, examples()["Rings"])
    with pytest.raises(ValueError, match="finite"):
        rn.save(replace(examples()["BandPowers"], values=np.full((2, 2), np.nan)), path)
    assert not list(path.parent.iterdir())


def test_what_a_user_adds_to_a_file_is_not_read(path):
    rn.save(examples()["Rings"], path)
    with h5py.File(path, "r+") as file:
        file["notes"] = h5py.ExternalLink("absent.h5", "notes")
        file.create_dataset("stream", (10**6, 10**6), float, chunks=True)
    assert_same(rn.load(path), examples()["Rings"])
