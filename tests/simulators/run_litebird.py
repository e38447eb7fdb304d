"""Observe FOLDER/alm.fits (K) with litebird_sim. Usage: python run_litebird.py FOLDER"""

import sys
from pathlib import Path

import astropy.utils.data

astropy.utils.data.conf.allow_internet = False

import healpy as hp  # noqa: E402
import litebird_sim as lbs  # noqa: E402
import numpy as np  # noqa: E402

FOLDER = Path(sys.argv[1])
RATE = 128.0  # hertz, and one turn a second


def observe(name, turns, precession_hz, plate, **writing):
    simulation = lbs.Simulation(
        base_path=FOLDER / "report",
        start_time=0.0,
        duration_s=turns,
        random_seed=0,
        imo=lbs.Imo(flatfile_location=lbs.PTEP_IMO_LOCATION),
    )
    simulation.set_instrument(lbs.InstrumentInfo(spin_boresight_angle_rad=np.radians(50)))
    strategy = lbs.SpinningScanningStrategy(
        spin_sun_angle_rad=np.radians(60), precession_rate_hz=precession_hz, spin_rate_hz=1.0
    )
    simulation.set_scanning_strategy(strategy, delta_time_s=1 / RATE, append_to_report=False)
    detectors = [
        lbs.DetectorInfo(
            name=f"d{index}",
            sampling_rate_hz=RATE,
            pol_angle_rad=angle,
            pol_efficiency=0.9,
            net_ukrts=50.0 + index,
        )
        for index, angle in enumerate(np.radians([10, 100] if plate else [10, 100, 55, 145]))
    ]
    (observation,) = simulation.create_observations(detectors, tod_dtype=np.float64)
    if plate:
        simulation.set_hwp(lbs.IdealHWP(2 * np.pi * 11.3, 0.4))
    simulation.prepare_pointings(append_to_report=False)
    alm = np.array(hp.read_alm(FOLDER / "alm.fits", hdu=(1, 2, 3)))
    sky = lbs.SphericalHarmonics(
        alm,
        hp.Alm.getlmax(alm.shape[1]),
        units=lbs.Units.K_CMB,
        coordinates=lbs.CoordinateSystem.Ecliptic,
    )
    lbs.scan_map_in_observations(observation, sky)
    observation.global_flags = np.zeros(observation.n_samples, np.uint32)
    observation.local_flags = np.zeros(observation.tod.shape, np.uint32)
    observation.global_flags[40] = observation.local_flags[1, 200:202] = 4
    observation.tod[:, 40] = observation.tod[1, 200:202] = 1.0
    lbs.write_list_of_observations(observation, FOLDER, file_name_mask=f"{name}.h5", **writing)


for plate, suffix in [(False, ""), (True, "_plate")]:
    observe(f"still{suffix}", 3.5, 0.0, plate, write_full_pointings=True)
    observe(f"moving{suffix}", 1000.0, 1e-3, plate, write_full_pointings=True)
observe("no_pointing", 2.0, 0.0, False)
