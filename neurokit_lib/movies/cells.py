"""Regions of a frame, and the cells that a pipeline found: regions with their activity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from neurokit_lib.common.errors import StrPath
from neurokit_lib.common.files import whole_file, write_csv
from neurokit_lib.common.markup import summary_html

FORMAT = 1
MARK = "neurokit_cells_format"
OPTIONAL_ARRAYS = ("spikes", "dff", "quality", "shifts", "image")

Floats = NDArray[np.floating[Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Rois:
    """Regions of interest, which may overlap. They are held sparse, so thousands cost little."""

    footprints: sparse.csr_array
    """Positive weights, shape (roi, pixel), with pixels in row-major order."""
    frame_shape: tuple[int, int]

    def __len__(self) -> int:
        return int(self.footprints.shape[0])

    def __repr__(self) -> str:
        return f"<{len(self)} {type(self).__name__} in {self.frame_shape[0]} x {self.frame_shape[1]} pixels>"

    @cached_property
    def masks(self) -> NDArray[np.bool_]:
        """Shape (roi, row, col)."""
        return self.footprints.astype(bool).toarray().reshape(len(self), *self.frame_shape)

    @property
    def areas(self) -> NDArray[np.intp]:
        """Pixel counts, shape (roi,)."""
        return np.diff(self.footprints.indptr)

    @cached_property
    def centers(self) -> Floats:
        """Each mask's mean pixel as (row, col), shape (roi, 2)."""
        owners = np.repeat(np.arange(len(self)), self.areas)
        sums = [np.bincount(owners, axis, len(self)) for axis in divmod(self.footprints.indices, self.frame_shape[1])]
        return np.stack(sums, axis=1) / np.where(self.areas, self.areas, np.nan)[:, None]

    def pixels(self, roi: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows and columns of one region."""
        start, stop = self.footprints.indptr[roi : roi + 2]
        return np.divmod(self.footprints.indices[start:stop].astype(np.intp), self.frame_shape[1])

    def union(self) -> NDArray[np.bool_]:
        """The pixels in any region, shape (row, col)."""
        covered = np.zeros(self.frame_shape, bool)
        covered.flat[self.footprints.indices] = True
        return covered

    def outline(self, roi: int) -> Floats:
        """The closed outer edge of a region's largest piece as (row, col), shape (n, 2); pixel centres are whole."""
        from skimage.measure import find_contours

        rows, columns = self.pixels(roi)
        if not len(rows):
            return np.empty((0, 2))
        corner = np.array([rows.min() - 1, columns.min() - 1])
        box = np.zeros((np.ptp(rows) + 3, np.ptp(columns) + 3))
        box[rows - corner[0], columns - corner[1]] = 1
        return max(find_contours(box, 0.5, fully_connected="high"), key=len) + corner


@dataclass(frozen=True, eq=False, repr=False)
class Cells(Rois):
    """What every pipeline returns. Rejected ROIs are kept, so that each keeps its number."""

    traces: Floats
    """Fluorescence without neuropil or background, shape (cell, frame)."""
    accepted: NDArray[np.bool_]
    """Which ROIs are taken for cells, shape (cell,)."""
    spikes: Floats | None = None
    """Non-negative deconvolved activity, shape (cell, frame). It is not a count of action potentials."""
    dff: Floats | None = None
    """Change in fluorescence over its baseline, shape (cell, frame)."""
    quality: Floats | None = None
    """From 0 to 1, shape (cell,), on each program's own scale."""
    shifts: Floats | None = None
    """How far each frame had moved as (row, col), shape (frame, 2)."""
    image: Floats | None = None
    """The mean frame, shape (row, col)."""
    rate_hz: float | None = None
    simulated: bool = False
    pipeline: str = ""
    version: str = ""
    """Of the program that ran."""

    @classmethod
    def none(cls, movie_shape: tuple[int, int, int]) -> "Cells":
        """No cells, in a movie of shape (t, row, col)."""
        n_frames, rows, columns = movie_shape
        nothing = np.empty((0, n_frames), np.float32)
        footprints = from_pixels([], (rows, columns))
        return cls(footprints, (rows, columns), nothing, np.empty(0, bool), nothing, nothing, np.empty(0, np.float32))

    def only(self, chosen: NDArray[Any]) -> "Cells":
        """The ROIs with these numbers, or where this mask is true, numbered afresh."""
        numbers = np.arange(len(self))[chosen]
        names = ("footprints", "traces", "accepted", "spikes", "dff", "quality")
        return replace(self, **{name: rows[numbers] for name in names if (rows := getattr(self, name)) is not None})

    def kept(self) -> Rois:
        """The regions of the accepted cells."""
        return Rois(self.footprints[np.flatnonzero(self.accepted)], self.frame_shape)

    def table(self) -> pd.DataFrame:
        """A row a cell: its number, place, size, quality and whether it is accepted."""
        columns = {"cell": np.arange(len(self)), "row": self.centers[:, 0], "col": self.centers[:, 1]}
        quality = np.nan if self.quality is None else self.quality
        return pd.DataFrame(columns).assign(
            area_px=self.areas, quality=quality, accepted=self.accepted, simulated=self.simulated
        )

    def save(self, path: StrPath) -> None:
        """Write one NPZ file, which `load_cells` reads back."""
        arrays: dict[str, Any] = {name: v for name in OPTIONAL_ARRAYS if (v := getattr(self, name)) is not None}
        arrays |= {MARK: FORMAT, "frame_shape": self.frame_shape, "traces": self.traces, "accepted": self.accepted}
        arrays |= {"weights": self.footprints.data, "pixels": self.footprints.indices, "starts": self.footprints.indptr}
        arrays |= {"rate_hz": self.rate_hz or np.nan, "simulated": self.simulated, "centers": self.centers}
        with whole_file(path) as draft, draft.open("wb") as stream:
            np.savez(stream, pipeline=self.pipeline, version=self.version, **arrays)

    def export(self, folder: StrPath) -> None:
        """Write ``cells.npz``, ``cells.csv``, and the accepted cells' activity as CSV and outlines as ImageJ ROIs."""
        from neurokit_lib.movies.rois import save_imagej

        folder, chosen = Path(folder), np.flatnonzero(self.accepted)
        self.save(folder / "cells.npz")
        write_csv(folder / "cells.csv", self.table())
        prefix = "simulated_cell" if self.simulated else "cell"
        names = [f"{prefix}_{cell}" for cell in chosen]
        frames = np.arange(self.traces.shape[1])
        clock = ("time_s", frames / self.rate_hz) if self.rate_hz else ("frame", frames)
        for name in ("traces", "dff", "spikes"):
            if (values := getattr(self, name)) is not None:
                table = pd.DataFrame(values[chosen].T, columns=names)
                table.insert(0, *clock)
                write_csv(folder / f"{name}.csv", table)
        save_imagej(folder / "rois.zip", self.kept(), names)

    def _repr_html_(self) -> str:
        facts = {"ROIs": len(self), "Accepted": int(self.accepted.sum()), "Frames": self.traces.shape[1]}
        title = f"Cells from {self.pipeline} {self.version}".strip() + (" (simulated data)" if self.simulated else "")
        return summary_html(title, {**facts, "Frame rate (Hz)": self.rate_hz})


def from_pixels(
    regions: Sequence[tuple[Any, Any]], frame_shape: tuple[int, int], weights: Sequence[Any] | None = None
) -> sparse.csr_array:
    """Footprints from each region's rows and columns. Pixels outside the frame are dropped."""
    indices, values = [np.empty(0, np.intp)], [np.empty(0, np.float32)]
    for number, region in enumerate(regions):
        rows, columns = (np.asarray(axis, np.intp) for axis in region)
        weight = np.ones(len(rows), np.float32) if weights is None else np.asarray(weights[number], np.float32)
        inside = (rows >= 0) & (rows < frame_shape[0]) & (columns >= 0) & (columns < frame_shape[1]) & (weight > 0)
        flat, first = np.unique(rows[inside] * frame_shape[1] + columns[inside], return_index=True)
        indices.append(flat)
        values.append(weight[inside][first])
    content = (np.concatenate(values), np.concatenate(indices), np.cumsum([len(part) for part in indices]))
    return sparse.csr_array(content, shape=(len(regions), frame_shape[0] * frame_shape[1]))


def trimmed(weights: Any, share: float = 0.2) -> sparse.csr_array:
    """Footprints, shape (roi, pixel), without their faint skirts: the pixels under `share` of each one's peak."""
    footprints = sparse.csr_array(weights, dtype=np.float32, copy=True)
    if footprints.nnz:
        peaks = np.repeat(footprints.max(axis=1).toarray().ravel(), np.diff(footprints.indptr))
        footprints.data[~((footprints.data > 0) & (footprints.data >= share * peaks))] = 0
        footprints.eliminate_zeros()
    return footprints
