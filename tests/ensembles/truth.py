"""Rasters with known ensembles, made without the library's simulator."""

import numpy as np
from scipy.signal import lfilter


def planted(seed, n_cells=60, n_frames=4000, n=5, size=10, shared=3, events=0.02, joins=0.9, noise=0.01):
    """A binary raster and its members: a chain of ensembles, each sharing cells with the next."""
    rng, members = np.random.default_rng(seed), np.zeros((n, n_cells), bool)
    order, raster = rng.permutation(n_cells), rng.random((n_cells, n_frames)) < noise
    for number, row in enumerate(members):
        row[order[number * (size - shared) :][:size]] = True
        raster |= row[:, None] & (rng.random(n_frames) < events) & (rng.random(raster.shape) < joins)
    return raster, members


def as_calcium(spikes, seed, decay=0.9, noise=0.15):
    """Traces that rise at each spike and decay slowly."""
    return lfilter([1], [1, -decay], spikes.astype(float)) + np.random.default_rng(seed).normal(0, noise, spikes.shape)


def jaccards(found, truth):
    """Each planted ensemble's overlap with its best match."""
    return [max(((one & other).sum() / (one | other).sum() for other in found), default=0) for one in truth]
