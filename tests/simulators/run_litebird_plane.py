"""Observe each FOLDER/alm_*.fits (K) with a noisy focal plane of litebird_sim's.

Usage: python run_litebird_plane.py FOLDER NET, with the least white noise in µK √s.
"""

import sys
from pathlib import Path

import astropy.utils.data

astropy.utils.data.conf.allow_internet = False

import healpy as hp  # noqa: E402
import litebird_sim as lbs  # noqa: E402
import numpy as np  # noqa: E402
from scipy.spatial.transform import Rotation  # noqa: E402

FOLDER, NET = Path(sys.argv[1]), float(sys.argv[2])
RATE, TURNS = 64.3, 200  # hertz, and one turn a second
PIXELS = [(along, outward) for outward in (-3, 3) for along in (-1, 1)]  # degrees

simulation = lbs.Simulation(
    base_path=FOLDER / "report",
    start_time=0.0,
    duration_s=TURNS,
    random_seed=0,
    imo=lbs.Imo(flatfile_location=lbs.PTEP_IMO_LOCATION),
)
simulation.set_instrument(lbs.InstrumentInfo(spin_boresight_angle_rad=np.radians(50)))
strategy = lbs.SpinningScanningStrategy(
    spin_sun_angle_rad=np.radians(45), precession_rate_hz=1 / TURNS, spin_rate_hz=1.0
)
simulation.set_scanning_strategy(strategy, delta_time_s=1 / RATE, append_to_report=False)
detectors = [
    lbs.DetectorInfo(
        name=f"d{index}",
        sampling_rate_hz=RATE,
        quat=Rotation.from_euler("xy", PIXELS[index // 2], degrees=True).as_quat(),
        pol_angle_rad=np.radians([0, 90, 45, 135][index % 4]),
        pol_efficiency=0.9 + 0.01 * index,
        net_ukrts=NET * (1 + index / 20),
        fknee_mhz=2000.0,
        fmin_hz=1e-3,
        alpha=1.0,
    )
    for index in range(8)
]
(observation,) = simulation.create_observations(detectors, tod_dtype=np.float64)
simulation.prepare_pointings(append_to_report=False)
simulation.precompute_pointings()
for path in sorted(FOLDER.glob("alm_*.fits")):
    alm = np.array(hp.read_alm(path, hdu=(1, 2, 3)))
    sky = lbs.SphericalHarmonics(
        alm,
        hp.Alm.getlmax(alm.shape[1]),
        units=lbs.Units.K_CMB,
        coordinates=lbs.CoordinateSystem.Ecliptic,
    )
    observation.tod[:] = 0
    lbs.scan_map_in_observations(observation, sky)
    simulation.add_noise(noise_type="one_over_f", append_to_report=False)
    lbs.write_list_of_observations(
        observation, FOLDER, file_name_mask=f"{path.stem}.h5", write_full_pointings=True
    )
