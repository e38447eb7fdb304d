"""Observe FOLDER/alm.fits (K) with TOAST. Usage: python run_toast.py FOLDER"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import astropy.units as u
import astropy.utils.data

astropy.utils.data.conf.allow_internet = False

import numpy as np  # noqa: E402
import toast  # noqa: E402
import toast.io  # noqa: E402
import toast.ops  # noqa: E402
from astropy.table import QTable  # noqa: E402
from toast.schedule_sim_satellite import create_satellite_schedule  # noqa: E402

FOLDER = Path(sys.argv[1])
RATE = 128.0  # hertz, and one turn a second


def focal_plane(angles, leakage):
    "Detectors that look 2 degrees from the boresight, all the same way."
    _, y, z = np.eye(3)
    offset = toast.qarray.rotation(y, np.radians(2))
    table = QTable(
        {
            "name": [f"d{index}" for index in range(len(angles))],
            "quat": [toast.qarray.mult(offset, toast.qarray.rotation(z, one)) for one in angles],
            "gamma": angles * u.rad,
            "pol_leakage": np.full(len(angles), leakage),
            "psd_net": (50.0 + np.arange(len(angles))) * u.uK * u.s**0.5,
        }
    )
    return toast.Focalplane(table, sample_rate=RATE * u.Hz)


def observe(name, turns, precession_period, plate, compression=None, iau=False, demodulate=False):
    schedule = create_satellite_schedule(
        mission_start=datetime(2020, 3, 1, tzinfo=UTC),
        observation_time=turns * u.s,
        prec_period=precession_period * u.s,
        spin_period=1 * u.s,
    )
    leakage = 0.0 if demodulate else 0.05  # Demodulate fails on leaking detectors
    telescope = toast.Telescope(
        "satellite",
        focalplane=focal_plane(np.radians([10, 100] if plate else [10, 100, 55, 145]), leakage),
        site=toast.SpaceSite("space"),
    )
    data, plate_angle = toast.Data(), "hwp_angle" if plate else None
    toast.ops.SimSatellite(
        telescope=telescope,
        schedule=schedule,
        spin_angle=50 * u.deg,
        prec_angle=60 * u.deg,
        hwp_angle=plate_angle,
        hwp_rpm=60 * 11.3 if plate else None,
    ).apply(data)
    pointing = toast.ops.PointingDetectorSimple()
    weights = toast.ops.StokesWeights(
        detector_pointing=pointing, mode="IQU", hwp_angle=plate_angle, IAU=iau
    )
    toast.ops.ScanAlm(
        file=str(FOLDER / "alm.fits"), detector_pointing=pointing, stokes_weights=weights
    ).apply(data)
    (observation,) = data.obs
    observation.shared["flags"].data[40] = observation.detdata["flags"][1, 200:202] = 1
    observation.detdata["signal"][:, 40] = observation.detdata["signal"][1, 200:202] = 1.0
    if demodulate:
        toast.ops.Demodulate(
            stokes_weights=weights, noise_model=None, nskip=1, in_place=True
        ).apply(data)
        (observation,) = data.obs
    fields = [("signal", compression), ("flags", compression and {})]
    Path(toast.io.save_hdf5(observation, str(FOLDER), detdata=fields)).rename(FOLDER / f"{name}.h5")


for plate, suffix in [(False, ""), (True, "_plate")]:
    observe(f"still{suffix}", 3.5, 1e9, plate)
    observe(f"iau{suffix}", 3.5, 1e9, plate, iau=True)
    observe(f"moving{suffix}", 1000.0, 1e3, plate)
observe("compressed", 3.5, 1e9, False, {"quanta": 1e-12})
observe("demodulated", 30.0, 1e9, True, demodulate=True)
