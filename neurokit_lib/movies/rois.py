"""Regions drawn by people: ImageJ ROIs, Neurofinder JSON and label images."""

import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import roifile
from PIL import Image
from scipy import ndimage

from neurokit_lib.common.errors import InputError, InputWarning, StrPath, blaming, existing
from neurokit_lib.common.files import whole_file
from neurokit_lib.common.text import read_json
from neurokit_lib.movies import importers, loading
from neurokit_lib.movies.arrays import read_npy
from neurokit_lib.movies.cells import Rois, from_pixels
from neurokit_lib.movies.guards import check_array

SUFFIXES = (".zip", ".roi", ".json", ".tif", ".tiff", ".png", ".npy")
MAX_ROI_BYTES = 2**24

Pixels = tuple[Any, Any]


def load_rois(path: StrPath, frame_shape: tuple[int, int]) -> Rois:
    """Read regions, clipped to frames of (rows, columns).

    Parameters
    ----------
    path
        An ImageJ ``.zip`` or ``.roi``; Neurofinder's JSON; a TIFF, PNG or NPY image in which each region has its own
        number, or all have the same, or each has its own page; or a pipeline's result, for its accepted cells.
    """
    file = existing(path)
    if importers.is_cells(file):
        kept = importers.load_cells(file).kept()
        _check_size(kept.frame_shape, frame_shape, file)
        return kept
    if (suffix := file.suffix.lower()) not in SUFFIXES:
        raise InputError(f"is not a file of ROIs. Choose {', '.join(SUFFIXES)}, or a pipeline's result.", file)
    reader = _imagej if suffix in (".zip", ".roi") else _neurofinder if suffix == ".json" else _labels
    with blaming(file, "ROIs"):
        rois = Rois(from_pixels(reader(file, frame_shape), frame_shape), frame_shape)
    inside = np.flatnonzero(rois.areas)
    if not len(inside):
        raise InputError(f"holds no area inside frames of {frame_shape} pixels. Is it for another movie?", file)
    if len(inside) < len(rois):
        message = f"{len(rois) - len(inside)} of its {len(rois)} ROIs enclose no pixel of the frame, and were left out."
        warnings.warn(f"{file.name}: {message}", InputWarning, stacklevel=2)
    return Rois(rois.footprints[inside], frame_shape)


def _check_size(found: tuple[int, ...], frame_shape: tuple[int, int], file: Path) -> None:
    if found != frame_shape:
        raise InputError(f"is for frames of {found} pixels, but the movie's are {frame_shape}.", file)


def _neurofinder(file: Path, _frame_shape: tuple[int, int]) -> list[Pixels]:
    content = read_json(file)
    if isinstance(content, list) and len(content) == 1 and isinstance(content[0], dict) and "regions" in content[0]:
        content = content[0]  # a submission to the challenge
    regions = []
    for number, region in enumerate(content.get("regions", [content]) if isinstance(content, dict) else content, 1):
        fields = {key.strip().casefold(): v for key, v in region.items()} if isinstance(region, dict) else {}
        points = np.asarray(fields.get("coordinates", np.nan), float)
        if points.size and (points.ndim != 2 or points.shape[1] != 2 or not (np.abs(points) < 2**31).all()):
            raise InputError(f'region {number} has no "coordinates" as a list of [row, column] pairs.', file)
        rows, columns = np.rint(points).reshape(-1, 2).T
        regions.append((rows, columns))
    return regions


def _labels(file: Path, frame_shape: tuple[int, int]) -> list[Pixels]:
    if file.suffix.lower() == ".png":
        with Image.open(file) as picture:
            _check_size(picture.size[::-1], frame_shape, file)
            if len(picture.getbands()) == 1:
                pages = np.asarray(picture)[None]
            else:  # a colour a region
                pages = (np.asarray(picture.convert("RGB")) @ [65536, 256, 1])[None]
    else:
        stack = read_npy(file) if file.suffix.lower() == ".npy" else loading.load(file)
        _check_size(stack.shape[-2:], frame_shape, file)
        check_array(stack.shape, stack.dtype.itemsize, file)
        pages = np.asarray(stack).reshape(-1, *frame_shape)
    if len(pages) > 1:
        return [np.nonzero(page > 0) for page in pages]
    labels = pages[0].astype(np.int64)
    if (labels != pages[0]).any() or labels.min() < 0 or labels.all():
        raise InputError("is not a label image, which has 0 for the background and whole numbers for regions.", file)
    if len(np.unique(labels)) <= 2:
        labels = ndimage.label(labels)[0]
    return list(ndimage.value_indices(labels, ignore_value=0).values())


def _imagej(file: Path, frame_shape: tuple[int, int]) -> list[Pixels]:
    if file.suffix.lower() == ".roi":
        return [_filled(file.read_bytes(), frame_shape)]
    with zipfile.ZipFile(file) as archive:
        members = [m for m in archive.infolist() if m.filename.lower().endswith(".roi")]
        if any(member.file_size > MAX_ROI_BYTES for member in members):
            raise InputError(f"holds an ROI above the limit of {MAX_ROI_BYTES // 2**20} MB.", file)
        return [_filled(archive.read(m), frame_shape) for m in members if not Path(m.filename).name.startswith("._")]


def _filled(content: bytes, frame_shape: tuple[int, int]) -> Pixels:
    """The pixels whose centres an ImageJ ROI encloses. ImageJ counts from a pixel's corner."""
    from skimage.draw import polygon

    roi, kinds = roifile.ImagejRoi.frombytes(content), roifile.ROI_TYPE
    rings: Any
    if roi.composite:
        rings = roi.coordinates(multi=True)
    elif roi.roitype in (kinds.RECT, kinds.OVAL):
        top, left, height, width = roi.top, roi.left, roi.bottom - roi.top, roi.right - roi.left
        turn = np.linspace(0, 2 * np.pi, 360, endpoint=False)
        unit = np.c_[np.cos(turn), np.sin(turn)] if roi.roitype == kinds.OVAL else [[-1, -1], [1, -1], [1, 1], [-1, 1]]
        rings = [(np.asarray(unit) + 1) / 2 * (width, height) + (left, top)]
    else:
        rings = [roi.coordinates()] if roi.roitype in (kinds.POLYGON, kinds.FREEHAND, kinds.TRACED) else []
    inside = np.empty(0, np.intp)
    for ring in rings:  # a ring within another is a hole
        columns, rows = np.asarray(ring, float).T - 0.5
        inside = np.setxor1d(inside, np.ravel_multi_index(polygon(rows, columns, frame_shape), frame_shape))
    return np.divmod(inside, frame_shape[1])


def save_imagej(path: StrPath, rois: Rois, names: Sequence[str]) -> None:
    """Write outlines as a zip for ImageJ's ROI Manager."""
    with whole_file(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, name in enumerate(names):
            if len(points := rois.outline(number)):
                roi = roifile.ImagejRoi.frompoints(points[:-1, ::-1] + 0.5, name=name)
                roi.roitype = roifile.ROI_TYPE.POLYGON
                archive.writestr(f"{name}.roi", roi.tobytes())
