"""Centres go by their columns' names, and a place off the sphere is refused."""

import numpy as np
import pytest

from ringnb.base.testing import assert_close
from ringnb.cli.instrument import read_centres


@pytest.mark.parametrize(
    "text",
    [
        "# colatitude longitude\n60 10\n\n120\t-20\n",
        '\ufeff"Longitude";"Latitude";"Day"\r\n10;30;a\r\n-20;-30;b\r\n',
    ],
)
def test_centres_go_by_name(text, tmp_path):
    (tmp_path / "centres").write_text(text, "utf-8")
    assert_close(read_centres(tmp_path / "centres"), np.radians([[60, 10], [120, -20]]), 1e-15)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "no rows"),
        ("60 10\n", "must name"),
        ("latitude longitude\n10\n", "names 2 columns, but the rows have 1"),
        ("latitude longitude\n0 0\n120 10\n", "row 2, at colatitude -30"),
        ("latitude longitude\nnan 10\n", "latitude is 'nan'"),
    ],
)
def test_bad_centres(text, cause, tmp_path):
    (tmp_path / "centres").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_centres(tmp_path / "centres")


def test_radians_are_read_if_stated_and_refused_if_not(tmp_path):
    path, rows = tmp_path / "centres.txt", "\n0 0.4\n2.1 0.4\n4.2 0.4\n"
    path.write_text("longitude colatitude" + rows)
    with pytest.raises(ValueError, match="look like radians"):
        read_centres(path)
    for header, scale in [
        ("longitude [rad] colatitude [rad]", 1),
        ("longitude colatitude\nrad rad", 1),
        ("longitude_deg colatitude_deg", np.pi / 180),
    ]:
        path.write_text(header + rows)
        assert_close(read_centres(path), scale * np.c_[[0.4] * 3, [0, 2.1, 4.2]], 1e-15)
