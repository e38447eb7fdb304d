"""Masks as they are saved, and the frames that HEALPix files state."""

import pickle
from dataclasses import replace

import astropy.units as u
import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import warning_from

MASK = np.random.default_rng(0).integers(2, size=192).astype(float)
SKY = np.random.default_rng(1).normal(size=192)


def saved(folder, maps, name="mask.fits", **options):
    hp.write_map(folder / name, maps, **{"dtype": np.float32} | options)
    return folder / name


@pytest.mark.parametrize(
    "maps, options",
    [
        (MASK, {"dtype": np.uint8}),
        (MASK, {"name": "mask.fits.gz", "column_units": "mK"}),
        (hp.reorder(MASK, r2n=True), {"nest": True}),
        (np.where(MASK, 1, hp.UNSEEN), {"partial": True}),
        (np.where(MASK, 1, np.nan), {}),
        ([MASK, MASK], {"column_names": ["TEMPERATURE", "N_OBS"]}),
        ([0 * MASK, MASK], {"column_names": ["TEMPERATURE", "N_OBS"]}),
        ([SKY, MASK], {"column_names": ["I_STOKES", "TMASK"]}),
    ],
)
def test_a_mask_reads_the_same_however_it_was_saved(maps, options, tmp_path):
    assert np.array_equal(rn.read_mask(saved(tmp_path, maps, **options)), MASK)


@pytest.mark.parametrize(
    "maps, cause",
    [(SKY, "0 where it cuts"), ([MASK, 1 - MASK], "choose"), (0 * MASK, "every pixel")],
)
def test_what_is_not_one_mask_is_refused(maps, cause, tmp_path):
    with pytest.raises(ValueError, match=f"mask.fits: .*{cause}"):
        rn.read_mask(saved(tmp_path, maps))


def test_hit_counts_are_read_as_they_are(tmp_path):
    hits = MASK * np.arange(192)
    assert np.array_equal(rn.read_mask(saved(tmp_path, hits)), hits)


@pytest.mark.parametrize(
    "header, frame",
    [
        ([], None),
        ([("COORDSYS", "C")], "equatorial"),
        ([("COORDSYS", "E")], "ecliptic"),
        ([("COORDSYS", "GALACTIC")], "galactic"),
        ([("COORDSYS", "unknown"), ("SKYCOORD", "Galactic")], "galactic"),
    ],
)
def test_the_stated_frame(header, frame, tmp_path):
    assert rn.read_mask(saved(tmp_path, MASK, extra_header=header)).frame == frame
    path = saved(tmp_path, SKY, "sky.fits", extra_header=header)
    assert rn.read_map(path, unit="uK").frame == frame


RINGS = rn.Rings(np.ones((6, 3, 40)), 0.7, rn.ground_centres(0.5, 6), frame="equatorial")


@pytest.fixture
def mask(tmp_path):
    return rn.read_mask(saved(tmp_path, MASK, coord="G"))


@pytest.mark.parametrize(
    "change",
    [
        lambda mask: mask,
        lambda mask: mask > 0.5,
        lambda mask: (mask * np.ones(192)).astype("f4").copy(),
        lambda mask: np.where(mask > 0, 1, 0),
        lambda mask: np.clip(mask, 0, 1),
        lambda mask: [mask, mask],
        lambda mask: np.stack([mask, mask])[1],
        lambda mask: pickle.loads(pickle.dumps(mask)),
    ],
)
def test_a_mask_keeps_its_frame(change, mask):
    wanted = RINGS.masked(MASK, mask_frame="galactic")
    assert not np.array_equal(wanted.coverage, RINGS.masked(MASK).coverage)
    assert np.array_equal(RINGS.masked(change(mask)).tqu, wanted.tqu)


@pytest.mark.parametrize(
    "change",
    [
        hp.Rotator(coord="GC").rotate_map_pixel,
        hp.Rotator(coord="GC").rotate_map_alms,
        lambda mask: mask[np.arange(192)[::-1]],
        lambda mask: mask[::-1],
        np.zeros_like,
    ],
)
def test_what_moves_pixels_leaves_no_stale_frame(change, mask):
    assert type(change(mask)) is np.ndarray


def test_what_is_read_works_as_an_array(tmp_path):
    plain = np.random.default_rng(2).normal(size=(3, 192))
    maps = rn.read_map(saved(tmp_path, plain, coord="G", dtype=float), unit="uK")
    for use in (hp.anafast, hp.smoothing, hp.ma, np.median, lambda m: hp.ud_grade(m, 2)):
        assert np.array_equal(use(maps), use(plain))
    assert isinstance(maps.mean(), float) and isinstance(maps[0, 0], float)
    assert (maps * u.uK).unit == u.uK
    maps[:, :5] = 0
    maps *= 2
    assert maps.frame == "galactic" and np.array_equal(maps[:, 5:], 2 * plain[:, 5:])
    hp.write_map(tmp_path / "again.fits", maps, dtype=float)
    assert np.array_equal(hp.read_map(tmp_path / "again.fits", None), maps)


def test_a_map_is_turned_from_its_files_frame(tmp_path):
    maps = rn.read_map(saved(tmp_path, SKY, coord="G", dtype=float), unit="uK")
    layout = RINGS.theta, RINGS.centres
    wanted = rn.scan_map(SKY, *layout, frame="equatorial", map_frame="galactic")
    assert np.array_equal(rn.scan_map(maps, *layout, frame="equatorial").tqu, wanted.tqu)
    assert rn.scan_map(maps[0], *layout).frame == "galactic"


def test_a_frame_is_never_guessed_in_silence(mask, tmp_path):
    with pytest.raises(ValueError, match="mask is galactic, but the rings' own frame is unknown"):
        replace(RINGS, frame=None).masked(mask)
    with pytest.raises(ValueError, match="is galactic and .* is ecliptic"):
        mask * rn.read_mask(saved(tmp_path, MASK, "other.fits", coord="E"))
    assert "says that it is gal" in warning_from(lambda: RINGS.masked(mask, mask_frame="ecliptic"))
    bare = rn.read_mask(saved(tmp_path, MASK, "bare.fits"))
    assert "states no frame" in warning_from(lambda: RINGS.masked(bare))
