"""Rings whose centres lie on one parallel."""

import numpy as np

import ringnb as rn
from ringnb.base.sphere import even_angles
from tests.support.skies import THETA

COLATITUDE, EVEN = 1.1, even_angles(24)


def parallel(longitudes):
    return np.column_stack([np.full(len(longitudes), COLATITUDE), longitudes % (2 * np.pi)])


def blank(longitudes, **options):
    return rn.Rings(np.ones((len(longitudes), 3, 8)), THETA, parallel(longitudes), **options)
