"""Files in layouts of which no real sample may be had."""

import h5py
import numpy as np


def write_kamitani(path, volumes, affine, period, score, layout="flat"):
    """A BrainLiner session. The titles are not in their usual groups, since readers must go by title."""
    points = np.moveaxis(np.indices(volumes.shape[1:]), 0, -1) @ affine[:3, :3].T + affine[:3, 3]
    with h5py.File(path, "w") as file:
        file["group1/data"] = volumes
        file["group1/props/location"] = points.reshape(-1, 3, order="F").T if layout == "flat" else points
        file["group1/props/samplingRate"] = 1 / 3
        file["group2/data"] = np.array(period, float)[:, None]
        file["group5/data"], file["group5/props/title"] = np.array(score, float)[None], "EEG sleep score"
