"""The format stands apart from the classes, and a later version is an entry and an upgrade."""

from dataclasses import dataclass, fields

import h5py
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.arrays import sealed
from ringnb.io.schema import CLASSES, SCHEMA_1, VERSIONS, Record, Version, latest_version
from tests.support.saved import KINDS, VERSION_1, assert_same, examples, ramp


@pytest.mark.parametrize("kind", KINDS)
def test_version_1_files_still_load(kind):
    wanted = examples()[kind]
    assert all(getattr(wanted, field.name) is not field.default for field in fields(wanted))
    assert_same(rn.load(VERSION_1 / f"{kind}.h5"), wanted)


def layout(group):
    "All that another program would see of a file's structure, and its numbers."
    found = {
        f"@{name}": (group.attrs.get_id(name).get_type().encode(), repr(content))
        for name, content in group.attrs.items()
        if name != "written_by"
    }
    for name, member in group.items():
        if isinstance(member, h5py.Group):
            found[name] = layout(member)
        else:
            found[name] = (member.dtype, member.shape, member.fletcher32, member[()].tobytes())
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_version_1_is_written_as_it_was_released(kind, tmp_path):
    rn.save(examples()[kind], tmp_path / "new.h5")
    with h5py.File(tmp_path / "new.h5") as new, h5py.File(VERSION_1 / f"{kind}.h5") as old:
        assert layout(new) == layout(old)


def test_every_field_of_a_stored_class_is_in_the_latest_schema():
    """If this fails, `save` would drop a field.

    Add a version to VERSIONS, with an upgrade that supplies the field for older files. The
    schemas of released versions, and their recorded files, must never change.
    """
    found = {name: {field.name for field in fields(kind)} for name, kind in CLASSES.items()}
    assert found == {name: set(slots) for name, slots in VERSIONS[latest_version()].schema.items()}
    assert not {"kind", "format", "format_version", "written_by"} & set().union(*found.values())
    assert list(VERSIONS) == list(range(1, latest_version() + 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class CoveredRings(rn.Rings):
    coverage: np.ndarray | None = None
    frame: str | None = "a default that no file stated"


@dataclass(frozen=True, eq=False)
class Season:
    title: str
    splits: tuple
    results: dict


def test_a_class_that_gains_an_optional_field_still_loads_old_files(monkeypatch):
    monkeypatch.setitem(CLASSES, "Rings", CoveredRings)
    wanted = CoveredRings(**vars(examples()["Rings"]))
    assert_same(rn.load(VERSION_1 / "Rings.h5"), wanted)


SCHEMA_2 = SCHEMA_1 | {
    "Rings": SCHEMA_1["Rings"] | {"coverage": "optional array", "frame": "optional text"},
    "Season": {
        "title": "text",
        "splits": "list of optional Rings",
        "results": "dict of BandPowers or RingSpectra",
    },
}


def to_version_2(record):
    added = {"coverage": None, "frame": None} if record.kind == "Rings" else {}
    return Record(record.kind, record.fields | added)


@pytest.fixture
def version_2(monkeypatch):
    "A release whose rings have two more fields, and which saves one more kind."
    monkeypatch.setitem(VERSIONS, 2, Version(SCHEMA_2, to_version_2))
    monkeypatch.setitem(CLASSES, "Rings", CoveredRings)
    monkeypatch.setitem(CLASSES, "Season", Season)


@pytest.mark.parametrize("kind", KINDS)
def test_an_upgrade_decides_what_an_old_file_lacks(kind, version_2):
    wanted = examples()[kind]
    if kind == "Rings":
        wanted = CoveredRings(**vars(wanted), frame=None)
    assert_same(rn.load(VERSION_1 / f"{kind}.h5"), wanted)


def test_upgrades_run_in_order_from_the_stored_version(version_2, monkeypatch, tmp_path):
    def to_version_3(record):
        if record.kind != "Rings":
            return record
        return Record("Rings", record.fields | {"frame": f"{record.fields['frame']}, upgraded"})

    rings = CoveredRings(**vars(examples()["Rings"]), frame="galactic")
    rn.save(Season("", (rings,), {}), tmp_path / "2.h5")
    monkeypatch.setitem(VERSIONS, 3, Version(SCHEMA_2, to_version_3))
    rn.save(rings, tmp_path / "3.h5")
    assert rn.load(VERSION_1 / "Rings.h5").frame == "None, upgraded"
    assert rn.load(tmp_path / "2.h5").splits[0].frame == "galactic, upgraded"
    assert rn.load(tmp_path / "3.h5").frame == "galactic"


def test_a_forgotten_upgrade_is_not_taken_for_a_damaged_file(version_2, monkeypatch):
    monkeypatch.setitem(VERSIONS, 2, Version(SCHEMA_2))
    with pytest.raises(RuntimeError, match=r"overlooks \['coverage', 'frame'\]"):
        rn.load(VERSION_1 / "Rings.h5")


def season():
    known = examples()
    splits = [
        CoveredRings(**vars(known["Rings"]), coverage=sealed(day * ramp(2, 8)), frame=f"day {day}")
        for day in range(11)
    ]
    results = {
        "95/150 GHz": known["BandPowers"],
        "": known["RingSpectra"],
        "Γ": known["RingSpectra"],
    }
    return Season("Teide, 2 µK", (*splits, None), results)


@pytest.mark.parametrize("make", [season, lambda: Season("", (), {})])
def test_lists_dicts_and_text_come_back_in_order(make, version_2, tmp_path):
    rn.save(make(), tmp_path / "season.h5")
    assert_same(rn.load(tmp_path / "season.h5"), make())


@pytest.mark.parametrize(
    "group, name, content, cause",
    [
        ("splits", "11", None, "splits/11 is missing"),
        ("splits/3", "frame", None, "splits/3/frame is missing"),
        ("splits/3", "frame", 3, "splits/3/frame has the wrong type"),
        ("splits/3", "kind", "SkySpectra", "splits/3 holds an unknown kind"),
        ("splits", "length", -1, "length of splits"),
        ("results", "keys", ["a", "b"], "3 values for the keys"),
        ("results", "keys", ["a", "b", "a"], "3 values for the keys"),
        ("/", "format_version", 1, "unknown kind of value, 'Season'"),
    ],
)
def test_a_fault_is_named_by_its_place(group, name, content, cause, version_2, tmp_path):
    rn.save(season(), path := tmp_path / "season.h5")
    with h5py.File(path, "r+") as file:
        del file[group].attrs[name]
        if content is not None:
            file[group].attrs[name] = content
    with pytest.raises(ValueError, match=cause):
        rn.load(path)
