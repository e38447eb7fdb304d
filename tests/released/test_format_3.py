"""The files that 0.3 saved open whole, and there is one of every kind."""

import re
from dataclasses import fields, is_dataclass

import h5py
import numpy as np
import pytest

import ringnb as rn
from ringnb.base.testing import assert_close
from ringnb.inference.built import Built
from ringnb.io.schema import ADDED_IN_3, file_kinds
from tests.support.built import CASES, applied
from tests.support.saved import VERSION_3, assert_same, examples_3

KINDS = [kind for kind in file_kinds(3) if kind != "Recipe"]
ESTIMATORS = ["tapered", "torus", "templates", "channels"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_value_opens_whole(kind):
    value = rn.load(VERSION_3 / f"{kind}.h5")
    assert_same(value, examples_3()[kind])
    assert (value.history.version, value.history.note) == ("0.3.0", f"a frozen {kind}")


def filled(value):
    "The class and the name of each field that holds something, at any depth."
    for part in value if isinstance(value, tuple) else ():
        yield from filled(part)
    for field in fields(value) if is_dataclass(value) else ():
        content = getattr(value, field.name)
        if isinstance(content, bool | np.ndarray) or content:
            yield type(value).__name__, field.name
            yield from filled(content)


def test_the_files_use_every_field_that_the_format_added():
    added = {(kind, name) for kind in ADDED_IN_3 if kind != "Recipe" for name in ADDED_IN_3[kind]}
    assert not added - set(filled(tuple(examples_3().values())))


def test_each_kind_of_estimator_has_a_file():
    public = [kind for kind in map(vars(rn).get, rn.__all__) if isinstance(kind, type)]
    assert {CASES[case][0] for case in ESTIMATORS} == {k for k in public if issubclass(k, Built)}


@pytest.mark.parametrize("case", ESTIMATORS)
def test_an_estimator_gives_what_it_gave(case, always_iterating):
    estimator = rn.load(VERSION_3 / f"estimator_{case}.h5")
    found, wanted = applied(estimator, case), rn.load(VERSION_3 / f"estimator_{case}_result.h5")
    sigma = np.sqrt(np.diag(wanted.covariance))
    assert_close(found.values.ravel(), wanted.values.ravel(), 0.01, scale=sigma)
    assert_close(found.covariance, wanted.covariance, 1e-6, scale=np.outer(sigma, sigma))
    assert CASES[case][0].__name__ in str(estimator.history)


def test_the_files_are_of_format_3_and_name_no_folder():
    for path in VERSION_3.iterdir():
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == 3, path.name
        assert not re.search(r"/\w+/", str(rn.load(path).history)), path.name
