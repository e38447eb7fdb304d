"""The format stands apart from the classes, and a later version is an entry and an upgrade."""

from dataclasses import dataclass, fields

import h5py
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.arrays import Frozen, sealed
from ringnb.base.testing import assert_close
from ringnb.io.schema import (
    ADDED_IN_2,
    ADDED_IN_3,
    CLASSES,
    SCHEMA_1,
    SCHEMA_3,
    VERSIONS,
    Record,
    Version,
    file_kinds,
    latest_version,
)
from tests.support.built import CASES, applied
from tests.support.saved import KINDS, VERSION_1, VERSION_2, assert_same, examples, examples_2, ramp


@pytest.mark.parametrize("kind", KINDS)
def test_version_1_files_still_load(kind):
    wanted = examples()[kind]
    unset = {field.name for field in fields(wanted) if getattr(wanted, field.name) is field.default}
    assert unset == {field.name for field in fields(wanted)} - set(SCHEMA_1[kind])
    assert_same(rn.load(VERSION_1 / f"{kind}.h5"), wanted)


@pytest.mark.parametrize("kind", [kind for kind in file_kinds(2) if kind != "Recipe"])
def test_version_2_files_still_load(kind):
    assert_same(rn.load(VERSION_2 / f"{kind}.h5"), examples_2()[kind])


@pytest.mark.parametrize("case", CASES)
def test_version_2_estimators_give_what_they_gave(case, always_iterating):
    """If this fails, the stored probes no longer fit the filters that are built on loading.

    Add a version whose upgrade drops those results from the recipe, so that they are found again.
    """
    found = applied(rn.load(VERSION_2 / f"estimator_{case}.h5"), case)
    wanted = rn.load(VERSION_2 / f"estimator_{case}_result.h5")
    sigma = np.sqrt(np.diag(wanted.covariance))
    assert_close(found.values.ravel(), wanted.values.ravel(), 0.01, scale=sigma)
    assert_close(found.covariance, wanted.covariance, 1e-6, scale=np.outer(sigma, sigma))


def layout(group):
    "All that another program would see of a file's structure, and its numbers."
    found = {
        f"@{name}": (group.attrs.get_id(name).get_type().encode(), repr(content))
        for name, content in group.attrs.items()
        if name not in ("written_by", "format_version", "history")
    }
    for name, member in group.items():
        if isinstance(member, h5py.Group):
            found[name] = layout(member)
        else:
            found[name] = (member.dtype, member.shape, member.fletcher32, member[()].tobytes())
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_version_2_only_adds_to_what_was_released(kind, tmp_path):
    rn.save(examples()[kind], tmp_path / "new.h5")
    with h5py.File(tmp_path / "new.h5") as new, h5py.File(VERSION_1 / f"{kind}.h5") as old:
        found, released = layout(new), layout(old)
        assert {name: found[name] for name in released} == released
        added = {**ADDED_IN_2.get(kind, {}), **ADDED_IN_3.get(kind, {})}
        assert {name.lstrip("@") for name in set(found) - set(released)} == set(added)
        assert (old.attrs["format_version"], new.attrs["format_version"]) == (1, 3)


def test_every_field_of_a_stored_class_is_in_the_latest_schema():
    """If this fails, `save` would drop a field.

    Add a version to VERSIONS, with an upgrade that supplies the field for older files. The
    schemas of released versions, and their recorded files, must never change.
    """
    found = {name: {field.name for field in fields(kind)} for name, kind in CLASSES.items()}
    assert found == {name: set(slots) for name, slots in VERSIONS[latest_version()].schema.items()}
    assert not {"kind", "format", "format_version", "written_by", "history"} & set().union(
        *found.values()
    )
    assert list(VERSIONS) == list(range(1, latest_version() + 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class FlaggedRings(rn.Rings):
    flags: np.ndarray | None = None
    label: str | None = "a default that no file stated"


@dataclass(frozen=True, eq=False)
class Season(Frozen):
    title: str
    splits: tuple
    results: dict


def test_a_class_that_gains_an_optional_field_still_loads_old_files(monkeypatch):
    monkeypatch.setitem(CLASSES, "Rings", FlaggedRings)
    wanted = FlaggedRings(**vars(examples()["Rings"]))
    assert_same(rn.load(VERSION_1 / "Rings.h5"), wanted)


SCHEMA_4 = SCHEMA_3 | {
    "Rings": SCHEMA_3["Rings"] | {"flags": "optional array", "label": "optional text"},
    "Season": {
        "title": "text",
        "splits": "list of optional Rings",
        "results": "dict of BandPowers or RingSpectra",
    },
}


def to_version_4(record):
    added = {"flags": None, "label": None} if record.kind == "Rings" else {}
    return Record(record.kind, record.fields | added)


@pytest.fixture
def version_4(monkeypatch):
    "A release whose rings have two more fields, and which saves one more kind."
    monkeypatch.setitem(VERSIONS, 4, Version(SCHEMA_4, to_version_4))
    monkeypatch.setitem(CLASSES, "Rings", FlaggedRings)
    monkeypatch.setitem(CLASSES, "Season", Season)


@pytest.mark.parametrize("kind", KINDS)
def test_an_upgrade_decides_what_an_old_file_lacks(kind, version_4):
    wanted = examples()[kind]
    if kind == "Rings":
        wanted = FlaggedRings(**vars(wanted), label=None)
    assert_same(rn.load(VERSION_1 / f"{kind}.h5"), wanted)


def test_upgrades_run_in_order_from_the_stored_version(version_4, monkeypatch, tmp_path):
    def to_version_5(record):
        if record.kind != "Rings":
            return record
        return Record("Rings", record.fields | {"label": f"{record.fields['label']}, upgraded"})

    rings = FlaggedRings(**vars(examples()["Rings"]), label="galactic")
    rn.save(Season("", (rings,), {}), tmp_path / "4.h5")
    monkeypatch.setitem(VERSIONS, 5, Version(SCHEMA_4, to_version_5))
    rn.save(rings, tmp_path / "5.h5")
    assert rn.load(VERSION_1 / "Rings.h5").label == "None, upgraded"
    assert rn.load(tmp_path / "4.h5").splits[0].label == "galactic, upgraded"
    assert rn.load(tmp_path / "5.h5").label == "galactic"


def test_a_forgotten_upgrade_is_not_taken_for_a_damaged_file(version_4, monkeypatch):
    monkeypatch.setitem(VERSIONS, 4, Version(SCHEMA_4))
    with pytest.raises(RuntimeError, match=r"overlooks \['flags', 'label'\]"):
        rn.load(VERSION_1 / "Rings.h5")


def season():
    known = examples()
    splits = [
        FlaggedRings(**vars(known["Rings"]), flags=sealed(day * ramp(2, 8)), label=f"day {day}")
        for day in range(11)
    ]
    results = {
        "95/150 GHz": known["BandPowers"],
        "": known["RingSpectra"],
        "Γ": known["RingSpectra"],
    }
    return Season("Teide, 2 µK", (*splits, None), results)


@pytest.mark.parametrize("make", [season, lambda: Season("", (), {})])
def test_lists_dicts_and_text_come_back_in_order(make, version_4, tmp_path):
    rn.save(make(), tmp_path / "season.h5")
    assert_same(rn.load(tmp_path / "season.h5"), make())


@pytest.mark.parametrize(
    "group, name, content, cause",
    [
        ("splits", "11", None, "splits/11 is missing"),
        ("splits/3", "label", None, "splits/3/label is missing"),
        ("splits/3", "label", 3, "splits/3/label has the wrong type"),
        ("splits/3", "kind", "SkySpectra", "splits/3 holds an unknown kind"),
        ("splits", "length", -1, "length of splits"),
        ("results", "keys", ["a", "b"], "3 values for the keys"),
        ("results", "keys", ["a", "b", "a"], "3 values for the keys"),
        ("/", "format_version", 1, "unknown kind of value, 'Season'"),
    ],
)
def test_a_fault_is_named_by_its_place(group, name, content, cause, version_4, tmp_path):
    rn.save(season(), path := tmp_path / "season.h5")
    with h5py.File(path, "r+") as file:
        del file[group].attrs[name]
        if content is not None:
            file[group].attrs[name] = content
    with pytest.raises(ValueError, match=cause):
        rn.load(path)
