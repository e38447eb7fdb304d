"""Masks as they are saved, and the frames that HEALPix files state."""

import healpy as hp
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import warning_from
from ringnb.io.maps import stated_frame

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


def test_hit_counts_get_a_warning(tmp_path):
    assert "reaches 255" in warning_from(lambda: rn.read_mask(saved(tmp_path, 255 * MASK)))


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
    assert stated_frame(saved(tmp_path, MASK, extra_header=header)) == frame
