"""How well an analysis of the simulated sleep study finds what was planted."""

import numpy as np
from scipy.stats import spearmanr

from neurokit_lib.fmri import space
from neurokit_lib.fmri.awakening.simulate import planted


def recovery(result):
    truth = planted(result.settings.voxel_mm, result.settings.effect)
    stat = result.contrast_map("only_awake1_no_derivative")
    found = stat.surviving(stat.cutoff("uncorrected", 0.001))[truth.mask] > 0
    networks = result.networks()
    change = networks.between_wake - networks.between_sleep
    scores = {
        "share of the planted regions found": found[truth.burst > 0.9].mean(),
        "share of the found voxels that lie in them": (truth.burst[found] > 0.05).mean(),
        "coupling changes, rank r": spearmanr(change, truth.coupling.Wake - truth.coupling.Sleep)[0],
    }
    for window, delays in truth.delay_s.items():
        lags = result.lags[window]
        known = space.resample(space.unmask(delays, truth.mask, 0), truth.grid, lags.grid, "nearest")[lags.mask]
        inside = np.flatnonzero(known)
        scores[f"{window} lag map, rank r"] = spearmanr(known[inside], lags.lag_map[inside])[0]
        scores[f"{window} first thread, rank r"] = spearmanr(known[inside], lags.threads[0, inside])[0]
    return scores
