"""Skies in several channels, and the textbook estimator of their spectra."""

from dataclasses import dataclass, replace
from itertools import permutations, product

import healpy as hp
import numpy as np
import scipy.linalg

import ringnb as rn
from ringnb.values.foregrounds import component_cl, component_factors, foreground_cl
from ringnb.values.sky_spectra import as_matrices
from tests.support.skies import draw_alm
from tests.support.surveys import design, white_variances, with_noise

GALAXY = rn.Foregrounds(A_dust=30, A_sync=10, dust_sync=0.3)


def layout(theta, centres, nphi, **fields):
    return rn.Rings(np.zeros((len(centres), 3, nphi)), theta, centres, **fields)


def channel_like(frequency, splits, fwhm, rms):
    "A channel of empty rings."
    splits = [replace(each, tqu=0 * each.tqu) for each in splits]
    beam, noise = rn.Beam.gaussian(fwhm), rn.Noise.white(rms)
    return rn.Channel(str(frequency), splits, frequency=frequency, beam=beam, noise=noise)


def changed(channel, **changes):
    names = ("name", "splits", "frequency", "beam", "noise")
    return rn.Channel(**{name: getattr(channel, name) for name in names} | changes)


def channel_alms(likes, sky, foregrounds, rng):
    "One CMB and one Galaxy, as each channel sees them before its beam."
    model, rho = (foregrounds.components, vars(foregrounds)), foregrounds.dust_sync
    cl = np.pad(component_cl(*model, sky.lmax), [(0, 0), (0, 0), (1, 0), (0, 0)])
    unit = rn.SkySpectra(EE=np.ones(sky.lmax + 1), BB=np.ones(sky.lmax + 1))
    first, second = draw_alm(unit, rng), draw_alm(unit, rng)
    patterns, ell = [first, rho * first + np.sqrt(1 - rho**2) * second], hp.Alm.getlm(sky.lmax)[0]
    galaxy = [np.sqrt(cl[k, k, :3][:, ell]) * patterns[k] for k in range(2)]
    seds = component_factors(*model, [each.frequency_response for each in likes])
    return draw_alm(sky, rng) + np.tensordot(seds, galaxy, 1)


def observed(likes, sky, foregrounds, seed, angles=None, noise_seed=0):
    "The channels `likes`, filled by scanning one sky and adding noise."
    rng, made = np.random.default_rng([seed, noise_seed, 1]), []
    alms, ell = (
        channel_alms(likes, sky, foregrounds, np.random.default_rng(seed)),
        hp.Alm.getlm(sky.lmax)[0],
    )
    for like, (t, e, b), angle in zip(likes, alms, angles or [0] * len(likes)):
        cos, sin = np.cos(2 * angle), np.sin(2 * angle)
        alm = np.array([t, cos * e - sin * b, sin * e + cos * b])
        alm, first = alm * like.beam.window(sky.lmax)[[0, 1, 1]][:, ell], like.splits[0]
        tqu = rn.scan_alm(alm, first.theta, first.centres, nphi=first.nphi).tqu
        splits = [with_noise(replace(each, tqu=tqu), like.noise, rng) for each in like.splits]
        made.append(changed(like, splits=splits))
    return made


def sigmas(result):
    return np.sqrt(np.diag(result.covariance)).reshape(result.values.shape)


def joint_pulls(result, sky, foregrounds):
    return (result.values - result.expected(sky, foregrounds)) / sigmas(result)


@dataclass
class Filtered:
    "One split after its filter: its data, its response to the sky, and its noise."

    channel: int
    data: np.ndarray
    seen: np.ndarray
    noise: np.ndarray


def textbook_channels(channels, sky, foregrounds, bands, keys, priors):
    """Values, covariance, windows and noise of the spectra `keys`, which must be all there are.

    Each channel is filtered for its own of `priors` (l, 3, 3), which may be any sky at all.
    The ground, the monopole and the dipole are projected out, and there are no guards.
    """
    cl = (
        foreground_cl(foregrounds, [each.frequency_response for each in channels], sky.lmax)
        + sky.cl
    )
    streams = []

    def signal(spectra):
        return np.einsum("kxy,kj->xkyj", spectra[ell], np.eye(len(ell))).reshape(3 * len(ell), -1)

    for a, channel in enumerate(channels):
        y, ell = design(channel.splits[0], sky.lmax, channel.beam)
        for rings in channel.splits:
            variances = white_variances(rings, channel.noise)
            kept, ground = np.isfinite(variances), np.tile(np.eye(3 * rings.nphi), rings.n_rings)
            basis = scipy.linalg.null_space(np.c_[ground.T, y[:, 0, ell < 2]][kept].T)
            own, flat = basis.T * variances[kept] @ basis, basis.T @ y.reshape(len(y), -1)[kept]
            carried = np.linalg.solve(flat @ signal(priors[a]) @ flat.T + own, flat).T
            data = carried @ basis.T @ rings.tqu.ravel()[kept]
            streams.append(Filtered(a, data, carried @ flat, carried @ own @ carried.T))

    def form(name, shape, both):
        unit = np.outer(*(np.eye(3)["TEB".index(field)] for field in name))
        return signal(shape[:, None, None] * (np.maximum(unit, unit.T) if both else unit))

    names, size = [each.name for each in channels], len(streams[0].data)
    keys = [(names.index(a), names.index(b), name) for a, b, name in keys]
    heights = np.pad(bands.matrix().T, ((0, 0), (0, sky.lmax - bands.lmax)))
    multipoles = [
        form(n, u, True) for n in ("TT", "EE", "BB", "TE", "TB", "EB") for u in np.eye(sky.lmax + 1)
    ]
    forms, windows, noises, biases = [], [], [], []
    for a, b in dict.fromkeys(key[:2] for key in keys):
        one, two = ([i for i, s in enumerate(streams) if s.channel == c] for c in (a, b))
        crossed = list(permutations(one, 2) if a == b and len(one) > 1 else product(one, two))
        own = [form(key[2], h, a == b) for key in keys if key[:2] == (a, b) for h in heights]
        seen = [
            np.mean([streams[i].seen @ f @ streams[j].seen for i, j in crossed], 0) for f in own
        ]
        rows = np.linalg.inv(np.tensordot(seen, own, ((1, 2), (1, 2))))
        windows.append(rows @ np.tensordot(seen, multipoles, ((1, 2), (1, 2))))
        places = np.zeros((len(streams),) * 2)
        places[tuple(np.transpose(crossed))] = 1 / len(crossed)
        # Unlike filters pass more sky with themselves than crossed, which counts as their noise.
        passed = {
            (i, j): streams[i].seen @ signal(priors[a]) @ streams[j].seen for i in one for j in one
        }
        alone = np.mean([passed[i, i] + streams[i].noise for i in one], axis=0)
        for each in np.tensordot(rows, own, 1):
            forms.append((np.kron(places, each) + np.kron(places, each).T) / 2)
            shared = np.mean([passed[ij] for ij in crossed], axis=0) if a == b else alone
            noises.append(np.vdot(each, alone - shared) / len(one))
            biases.append(noises[-1] * (len(one) == 1))
    joint = np.block(
        [
            [
                s.seen @ signal(as_matrices(cl[s.channel, t.channel])) @ t.seen + (s is t) * s.noise
                for t in streams
            ]
            for s in streams
        ]
    )
    data, carried = np.concatenate([s.data for s in streams]), np.array(forms) @ joint
    assert len(data) == size * len(streams)
    values = np.array([data @ each @ data for each in forms]) - biases
    covariance = 2 * np.tensordot(carried, carried, ((1, 2), (2, 1)))
    shape = (len(keys), len(bands))
    windows = np.vstack(windows).reshape(*shape, 6, -1)
    return values.reshape(shape), covariance, windows, np.reshape(noises, shape)
