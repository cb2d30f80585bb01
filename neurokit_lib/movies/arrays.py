"""Whole arrays out of NPY, HDF5, MATLAB and Zarr files, with their size checked first."""

import json
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurokit_lib.common.errors import InputError, blaming
from neurokit_lib.common.matlab import read_variables
from neurokit_lib.movies.guards import check_array, check_sparse


def read_npy(file: Path) -> NDArray[Any]:
    """An array of numbers. Mapping it first proves that the file is as long as its header says."""
    with blaming(file, "a NumPy array"):
        return np.array(np.lib.format.open_memmap(file, "r"))


def read_dataset(dataset: Any, file: Path) -> Any:
    """All of an h5py dataset."""
    check_array(dataset.shape, dataset.dtype.itemsize, file)
    return dataset[()]


def read_matlab(file: Path, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the named variables that a MAT file of any version holds. ``a/b`` is a struct's field."""
    import h5py
    from scipy import sparse

    if not h5py.is_hdf5(file):
        content, found = read_variables(file, [name.partition("/")[0] for name in names], simplify=False), {}
        for name in names:
            top, _, field = name.partition("/")
            if top in content and (not field or field in (content[top].dtype.names or ())):
                found[name] = check_sparse(content[top][field][0, 0] if field else content[top])
        return found
    with h5py.File(file) as store:
        found = {}
        for name in filter(store.__contains__, names):
            if "MATLAB_sparse" in (item := store[name]).attrs:
                data, rows, starts = (read_dataset(item[part], file) for part in ("data", "ir", "jc"))
                shape = (int(item.attrs["MATLAB_sparse"]), len(starts) - 1)
                matrix = sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)
                found[name] = check_sparse(matrix)
            else:
                found[name] = read_dataset(item, file).T
        return found


def read_zarr(folder: Path) -> tuple[NDArray[Any], list[str]]:
    """An array in Zarr's format 2, as xarray writes it, and the names of its axes."""
    import imagecodecs

    with blaming(folder, "a Zarr array"):
        about = json.loads((folder / ".zarray").read_bytes())
        axes = json.loads((folder / ".zattrs").read_bytes())["_ARRAY_DIMENSIONS"]
        dtype, chunk, codec = np.dtype(about["dtype"]), about["chunks"], (about["compressor"] or {}).get("id")
        decoders: dict[Any, Any] = {"blosc": imagecodecs.blosc_decode, "zstd": imagecodecs.zstd_decode}
        decoders |= {"zlib": zlib.decompress, None: bytes}
        if codec not in decoders or about.get("filters") or dtype.kind not in "biuf":
            raise InputError(f"is stored in a way that cannot be read ({codec}, {dtype}). Save it as netCDF.", folder)
        for shape in (about["shape"], chunk):
            check_array(shape, dtype.itemsize, folder)
        array = np.zeros(about["shape"], dtype)
        grid = [math.ceil(n / size) for n, size in zip(array.shape, chunk, strict=True)]
        files = [file for file in folder.rglob("[0-9]*") if file.is_file()]
        if len(files) < math.prod(grid) and about["fill_value"] != 0:
            raise InputError(f"holds {len(files)} of its {math.prod(grid)} chunks. Was the copy cut short?", folder)
        for file in files:
            place = map(int, ".".join(file.relative_to(folder).parts).split("."))
            block = np.frombuffer(decoders[codec](file.read_bytes()), dtype).reshape(chunk, order=about["order"])
            target = array[tuple(slice(i * size, (i + 1) * size) for i, size in zip(place, chunk, strict=True))]
            target[...] = block[tuple(map(slice, target.shape))]
        return array, axes
