"""The steps in order, for one run: every transform is found first, and the volumes are then resampled once."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from neurokit_lib.common.cores import serial_blas
from neurokit_lib.common.errors import InputError, InputWarning, StrPath
from neurokit_lib.common.markup import summary_html
from neurokit_lib.fmri import space
from neurokit_lib.fmri.images import Array, Grid, Image, Run, load_volume
from neurokit_lib.fmri.preprocessing import motion, normalisation, quality, registration, slice_timing
from neurokit_lib.fmri.preprocessing.convert import on_scratch, without_dummies
from neurokit_lib.fmri.preprocessing.normalisation import Segmentation, Warp
from neurokit_lib.fmri.preprocessing.settings import PreprocessingSettings
from neurokit_lib.fmri.study import one_run, repetition_time


@dataclass(frozen=True)
class Placement:
    """The way from MNI space to a mean EPI: `warp` leads to the T1, or with no T1 to the EPI itself."""

    warp: Warp
    epi_to_t1: Array
    """The identity when there is no T1."""

    def in_epi(self, points: Array, amount: float = 1.0) -> Array:
        """Where MNI points, shape (point, 3), lie in the EPI's millimetres."""
        return apply_affine(np.linalg.inv(self.epi_to_t1), self.warp.to_head(points, amount))


@dataclass(frozen=True)
class Preprocessed:
    """One run in MNI space."""

    image: Image
    motion: pd.DataFrame
    """As `realign` gives it."""
    confounds: pd.DataFrame
    """The motion, with ``csf``, ``white_matter`` and ``global_signal`` from before smoothing."""
    mask: Image
    tr_s: float
    slice_time_ref: float
    """What to give the GLM: the moment to which slices were shifted, or 0.5 if they were not."""
    orientation: str
    warnings: tuple[str, ...]

    def _repr_html_(self) -> str:
        facts = {"Shape": " x ".join(map(str, self.image.shape)), "TR (s)": self.tr_s, "Orientation": self.orientation}
        facts["Mean displacement (mm)"] = self.motion.framewise_displacement.mean()
        return summary_html("Run in MNI space", facts | {"Warnings": " ".join(self.warnings) or "none"})


def place(
    mean: Array, grid: Grid, t1: tuple[Array, Grid] | None, nonlinear: bool
) -> tuple[Placement, Segmentation | None]:
    """Register a mean EPI to MNI space, through its T1 if there is one."""
    try:
        with serial_blas():
            if t1 is None:
                return Placement(normalisation.normalise_epi(mean, grid, nonlinear=nonlinear), np.eye(4)), None
            segmented = normalisation.segment(*t1, nonlinear=nonlinear)
            return Placement(segmented.warp, registration.coregister(mean, grid, *t1)), segmented
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:  # as when nothing overlaps the template
        raise InputError(
            f"The images could not be registered to MNI space ({error}). Do they show a whole head?"
        ) from error


def smooth(volumes: Array, grid: Grid, fwhm_mm: float) -> Array:
    """Volumes of shape (time, x, y, z) under a Gaussian of this full width at half maximum."""
    from nilearn.image import smooth_img

    if not fwhm_mm:
        return volumes
    return np.moveaxis(np.asarray(smooth_img(grid.image(np.moveaxis(volumes, 0, 3)), fwhm_mm).dataobj), 3, 0)


def normalised_chunks(
    run: Run, matrices: Array, points: Array, monitor: quality.Monitor, smoothing_mm: float
) -> Iterator[Array]:
    """A run on the monitor's grid, as chunks of shape (time, x, y, z).

    `points` are where that grid's voxels lie in the run's first volume, and `matrices` carry them to each other.
    """
    seen = None
    for values, depths in motion.resliced_chunks(run, matrices, points):
        seen = depths[0] >= -0.5 if seen is None else seen
        values *= seen
        monitor.add(values, seen & (depths.min(axis=0) >= -1))
        yield smooth(values.reshape(-1, *monitor.grid.shape), monitor.grid, smoothing_mm)


def preprocess(
    image: StrPath | Image,
    t1: StrPath | Image | None = None,
    tr_s: float | None = None,
    smoothing_mm: float = 5.0,
    *,
    n_dummies: int = 0,
    slice_order: str = "auto",
    multiband: int = 1,
    slice_time_ref: float = 0.5,
    nonlinear: bool = True,
    voxel_mm: float = 3.0,
) -> Preprocessed:
    """Take one raw run to MNI space: slice timing, realignment, normalisation and smoothing.

    Parameters
    ----------
    image
        A 4D image, a NIfTI, Analyze or Kamitani file, or a folder of volumes.
    t1
        The subject's anatomical scan, skull and all. Without it the mean EPI is normalised directly.
    tr_s
        By default, from the sidecar and the header.

    The other parameters are those of `PreprocessingSettings`. A doubtful result gives an `InputWarning`.
    """
    settings = PreprocessingSettings(
        tr_s=tr_s,
        smoothing_mm=smoothing_mm,
        n_dummies=n_dummies,
        slice_order=slice_order,
        multiband=multiband,
        slice_time_ref=slice_time_ref,
        nonlinear=nonlinear,
        voxel_mm=voxel_mm,
    )
    whole, metadata = one_run(image)
    run, target = without_dummies(whole, settings.n_dummies), space.standard_grid(settings.voxel_mm)
    tr_s = repetition_time(run.name, metadata, run.header_tr_s, settings.tr_s)
    times, axis = slice_timing.acquisition(settings.slice_order, metadata, run, tr_s, settings.multiband)
    anatomy = None if t1 is None else load_volume(t1)
    with on_scratch(run, axis) as scratch:
        matrices, mean = motion.estimate_motion(scratch.run)
        placement, segmented = place(mean, run.grid, anatomy, settings.nonlinear)
        if times is not None:
            slice_timing.shift_slices(scratch, times, tr_s, settings.slice_time_ref)
        tissues = None if anatomy is None or segmented is None else (segmented.tissues, anatomy[1])
        monitor = quality.Monitor(target, quality.tissues_in_mni(tissues, placement.warp, target))
        volumes, done = np.empty((run.n_volumes, *target.shape), np.float32), 0
        points = placement.in_epi(target.points())
        for chunk in normalised_chunks(scratch.run, matrices, points, monitor, settings.smoothing_mm):
            volumes[done : done + len(chunk)], done = chunk, done + len(chunk)
    moved = motion.motion_table(matrices, run.grid)
    scores = quality.subject_scores(placement.warp, anatomy)
    scores |= quality.session_scores(mean, run.grid, placement.in_epi(normalisation.WARP_GRID.points()), moved, monitor)
    doubts = quality.doubts(scores, run.orientation)
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return Preprocessed(
        image=target.image(np.moveaxis(volumes, 0, 3), tr_s),
        motion=moved,
        confounds=moved.join(monitor.signals()),
        mask=target.image(monitor.mask()),
        tr_s=tr_s,
        slice_time_ref=slice_timing.sampled_at(times, metadata, tr_s, settings.slice_time_ref),
        orientation=run.orientation,
        warnings=tuple(doubts),
    )
