"""The optimal estimator's iteration, against the two plain ways to do without it."""

import time

import ducc0
import numpy as np
from experiment import galactic_mask
from masked_jobs import eight_bands, estimator_options, masked_day
from timing import Report, timed

import ringnb as rn
from ringnb.base.running import one_blas_thread
from ringnb.inference.data_sets import Split
from ringnb.inference.plan import Request
from ringnb.optimal.conjugate_gradients import iterative_filter
from ringnb.optimal.filters import filter_model
from ringnb.optimal.probes import SKIES_PER_SOLVE, coarse_templates
from ringnb.optimal.sky_blocks import envelope_blocks, from_real
from ringnb.optimal.survey import Nuisances, Survey, make_survey
from ringnb.theory.sky_coefficients import draw_skies, draw_white

# The coarsest accuracy that keeps E out of B; ringnb's own transform is exact.
DUCC_ACCURACY = 1e-7


def _polarized_survey(lmax: int) -> tuple[Survey, np.ndarray]:
    options, day = estimator_options(lmax), masked_day(lmax, galactic_mask("WMAP"), 0)
    split, ground = Split(options["beam"], options["noise"]), Nuisances()
    return make_survey([day], [split], 1, lmax, ground), options["fiducial"].cl


def one_step(lmax: int) -> Report:
    "Both transforms, the weights and the preconditioner, against ducc0's two transforms alone."
    survey, cl = _polarized_survey(lmax)
    blocks = envelope_blocks({1: survey})
    system = iterative_filter(filter_model({1: survey}, cl, iterate=True), blocks).systems[1]
    places = survey.samplers[0].places.reshape(-1, 2)
    options = {"spin": 2, "lmax": lmax, "loc": places, "epsilon": DUCC_ACCURACY, "nthreads": 1}
    alm = draw_skies(cl, survey.order, 1, np.random.default_rng(0))[1:, :, 0]

    def there_and_back() -> np.ndarray:
        samples = ducc0.sht.synthesis_general(alm=alm, **options)
        return ducc0.sht.adjoint_synthesis_general(map=samples, **options)

    shape = (1 if hasattr(system, "bases") else 2, system.guess.starts[-1], SKIES_PER_SOLVE)
    vectors = draw_white(shape, np.random.default_rng(0), gaussian=True)
    with one_blas_thread():
        seconds = timed(lambda: system.guess(system.times(vectors)))[0] / SKIES_PER_SOLVE
    return {"seconds": seconds, "ducc0": timed(there_and_back)[0]}


def dense(lmax: int) -> Report:
    "The errors of BB from whole matrices. Making the matrix Y is not timed."
    survey, cl = _polarized_survey(lmax)
    order, depth = survey.order, survey.noise.sets[0].depth
    ell = np.tile(np.r_[order.ell, order.ell[lmax + 1 :]], 2)
    field = np.repeat([1, 2], len(ell) // 2)
    units = (np.eye(len(ell), 130, -start) for start in range(0, len(ell), 130))
    columns = (survey.observe(from_real(u.reshape(2, -1, 130), order))[0] for u in units)
    y = np.concatenate([each.swapaxes(2, 3) for each in columns], axis=3)[..., : len(ell)]
    templates = coarse_templates(
        Request(rn.Bands(eight_bands(lmax), flat="Cl"), fiducial=rn.lcdm_spectra(lmax)), lmax
    ).toarray()

    start = time.perf_counter()
    y -= np.einsum("rc,rcfa->cfa", depth / depth.sum(axis=0), y)  # the ground
    y = y[depth > 0].reshape(-1, len(ell))
    y *= np.sqrt(np.repeat(depth[depth > 0], 2))[:, None] * np.sqrt(cl[field, ell])
    kept = np.eye(len(ell)) - np.linalg.inv(np.eye(len(ell)) + y.T @ y)
    shapes = np.vstack([templates[:, ell] * (field == each) for each in (1, 2)])
    shapes /= np.where(ell > 1, cl[field, ell], 1)
    covariance = np.linalg.inv(shapes @ kept**2 @ shapes.T / 2)
    errors = np.sqrt(np.diag(covariance))[len(templates) :][:8]
    return {"seconds": time.perf_counter() - start, "errors": errors}
