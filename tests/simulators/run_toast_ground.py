"""Sweep FOLDER/alm.fits (K) from the ground with TOAST. Usage: python run_toast_ground.py FOLDER"""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import astropy.units as u
import astropy.utils.data
import astropy.utils.iers

astropy.utils.data.conf.allow_internet = False
astropy.utils.iers.conf.auto_download = False

import numpy as np  # noqa: E402
import toast  # noqa: E402
import toast.io  # noqa: E402
import toast.ops  # noqa: E402
from astropy.table import QTable  # noqa: E402
from toast.schedule import GroundScan, GroundSchedule  # noqa: E402

FOLDER = Path(sys.argv[1])
SITE = (-22.96 * u.deg, -67.79 * u.deg, 5200 * u.m)
ANGLES = np.radians([10, 100, 55, 145])


def observe(name, start, hours, azimuths, plate):
    table = QTable(
        {
            "name": [f"d{index}" for index in range(len(ANGLES))],
            "quat": [toast.qarray.rotation(np.eye(3)[2], one) for one in ANGLES],
            "gamma": ANGLES * u.rad,
            "pol_leakage": np.zeros(len(ANGLES)),
        }
    )
    plane = toast.Focalplane(table, sample_rate=2 * u.Hz, field_of_view=1 * u.deg)
    telescope = toast.Telescope("ground", focalplane=plane, site=toast.GroundSite("site", *SITE))
    stop = start + timedelta(hours=hours)
    scan = GroundScan(name, start, stop, 0 * u.deg, *azimuths * u.deg, 50 * u.deg)
    data, plate_angle = toast.Data(), "hwp_angle" if plate else None
    toast.ops.SimGround(
        telescope=telescope,
        schedule=GroundSchedule([scan], "site", "ground", *SITE),
        hwp_angle=plate_angle,
        hwp_rpm=11.3 if plate else None,
    ).apply(data)
    pointing = toast.ops.PointingDetectorSimple()
    weights = toast.ops.StokesWeights(detector_pointing=pointing, mode="IQU", hwp_angle=plate_angle)
    toast.ops.ScanAlm(
        file=str(FOLDER / "alm.fits"), detector_pointing=pointing, stokes_weights=weights
    ).apply(data)
    (observation,) = data.obs
    saved = toast.io.save_hdf5(observation, str(FOLDER), detdata=["signal", "flags"])
    Path(saved).rename(FOLDER / f"{name}.h5")


observe("sweep", datetime(2020, 3, 1, 1, tzinfo=UTC), 6, (50, 130), plate=False)
observe("sweep_plate", datetime(2024, 8, 1, 1, tzinfo=UTC), 4, (160, 280), plate=True)
