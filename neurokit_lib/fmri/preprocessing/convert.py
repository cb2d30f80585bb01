"""Any run as a clean series: without dummy volumes or NaNs, on scratch disk, or as a NIfTI file."""

import dataclasses
import gzip
import math
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from scipy import ndimage

from neurokit_lib.common.cache import cache_folder
from neurokit_lib.common.errors import InputError, StrPath
from neurokit_lib.common.files import cannot_write, whole_file
from neurokit_lib.fmri.images import Array, Grid, Run
from neurokit_lib.fmri.study import one_run, repetition_time

_IN_MEMORY_BYTES = 2**28


def without_dummies(run: Run, n_dummies: int) -> Run:
    """A run without its first volumes, which were taken before the signal settled."""
    if not 0 <= n_dummies < run.n_volumes:
        raise InputError(f"has {run.n_volumes} volumes, so {n_dummies} cannot be dropped.", run.name)
    return dataclasses.replace(
        run, n_volumes=run.n_volumes - n_dummies, read=lambda start, stop: run.read(start + n_dummies, stop + n_dummies)
    )


def to_nifti(source: StrPath, path: StrPath, tr_s: float | None = None, n_dummies: int = 0) -> str:
    """Write a Kamitani session, an Analyze pair or a folder of volumes as one NIfTI file.

    Returns the orientation that was used, in words. It is also written into the header's description.
    """
    run, metadata = one_run(source)
    if Path(path).exists():
        raise InputError("already exists. Choose another name.", path)
    if run.n_volumes > 1:
        tr_s = repetition_time(run.name, metadata, run.header_tr_s, tr_s)
    run = without_dummies(run, n_dummies)
    write_nifti(path, (chunk for _, chunk in run.chunks()), run.grid, run.n_volumes, tr_s, run.orientation)
    return run.orientation


def write_nifti(
    path: StrPath, chunks: Iterable[Array], grid: Grid, n_volumes: int, tr_s: float | None, description: str = ""
) -> None:
    """Write chunks of shape (time, x, y, z) as one float32 file, with one chunk in memory at a time."""
    shape = (*grid.shape, n_volumes) if tr_s else grid.shape
    header = grid.image(np.broadcast_to(np.float32(0), shape), tr_s).header
    header["descrip"] = description.encode("ascii", "replace")[:79]
    header.set_data_offset(352)
    header.set_slope_inter(1, 0)
    with whole_file(path) as draft, gzip.open(draft, "wb", 1) if draft.suffix == ".gz" else draft.open("wb") as file:
        header.write_to(file)
        for chunk in chunks:
            file.write(np.ascontiguousarray(chunk.transpose(0, 3, 2, 1), np.float32).data)


def mended(volume: Array) -> Array:
    """A volume in which each NaN has the mean of its finite neighbours, or zero when it has none."""
    finite = np.isfinite(volume)
    if finite.all():
        return volume
    zeroed = np.where(finite, volume, 0)
    share = ndimage.uniform_filter(finite.astype(np.float32), 3)
    return np.where(finite, zeroed, ndimage.uniform_filter(zeroed, 3) / np.maximum(share, 1 / 27))


class Scratch:
    """A run that can be read by volume and rewritten by slice. A long one lives on disk, and never in memory."""

    def __init__(self, run: Run, file: IO[bytes], slice_axis: int) -> None:
        self._file, self._axis, self._lock = file, slice_axis, threading.Lock()
        self._shape = (run.grid.shape[slice_axis], *np.delete(run.grid.shape, slice_axis).tolist())
        self._slice_bytes = 4 * math.prod(self._shape[1:])
        self.run = dataclasses.replace(run, read=self._volumes, chunk_volumes=0)
        self.has_nans = False
        for start, chunk in run.chunks():
            for number, volume in enumerate(chunk, start):
                self.has_nans |= not np.isfinite(volume).all()
                if not np.ptp(whole := mended(volume)) > 0:
                    raise InputError(f"has nothing in volume {number} (counted from 0). Remove it.", run.name)
                file.write(np.moveaxis(whole, slice_axis, 0).astype(np.float32).tobytes())

    def _read(self, first_slice: int, n_slices: int) -> Array:
        with self._lock:
            self._file.seek(first_slice * self._slice_bytes)
            return np.frombuffer(self._file.read(n_slices * self._slice_bytes), np.float32)

    def _volumes(self, start: int, stop: int) -> Array:
        values = self._read(start * self._shape[0], (stop - start) * self._shape[0])
        return np.array(np.moveaxis(values.reshape(-1, *self._shape), 1, self._axis + 1), order="C")

    def read_slice(self, index: int) -> Array:
        """One slice through time, shape (time, voxel)."""
        return np.array([self._read(volume * self._shape[0] + index, 1) for volume in range(self.run.n_volumes)])

    def write_slice(self, index: int, series: Array) -> None:
        """Replace one slice through time."""
        with self._lock:
            for volume, values in enumerate(series.astype(np.float32)):
                self._file.seek((volume * self._shape[0] + index) * self._slice_bytes)
                self._file.write(values.tobytes())


@contextmanager
def on_scratch(run: Run, slice_axis: int = 2) -> Iterator[Scratch]:
    """A working copy of a run, with its NaNs mended, that is gone after the block."""
    folder = cache_folder("fmri_preprocessing")
    try:
        with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(folder)) as file:
            yield Scratch(run, file, slice_axis)
    except OSError as error:
        raise cannot_write(folder, error) from error
