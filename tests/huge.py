"""Small files whose headers claim about a terabyte, and a run of their readers under a 2 GB cap."""

import gzip
import json
import struct
import subprocess
import sys
import time
from pathlib import Path

import h5py
import nibabel
import numpy as np
import tifffile
from scipy.io import savemat

from neurokit_lib import InputError, closed_loop, ensembles, fmri, morphology, movies
from tests.support import ROOT

CAP_BYTES = 2 * 10**9


def _write(folder):
    header = np.zeros(2560, "<i2")
    header[[1, 4, 384, 385, 388, 391]] = 1, 30_000, 4096, 4096, 1000, 1
    (folder / "a.da").write_bytes(header.tobytes())
    cards = {"NAXIS1": 4096, "NAXIS2": 4096, "NAXIS3": 30_000, "EXPOSURE": 0.01}
    (folder / "a.tsm").write_text("".join(f"{key:8}= {value}".ljust(80) for key, value in cards.items()).ljust(2880))
    with (folder / "a.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "|u1", "fortran_order": False, "shape": (10**4,) * 3})
    for name, shape in {"movie.h5": (10, 10**6, 10**5), "raster.h5": (10**4, 10**8)}.items():
        with h5py.File(folder / name, "w") as store:
            store.create_dataset("data", shape, "u1", chunks=True)
    tifffile.imwrite(folder / "a.tif", np.zeros((8, 8), np.uint8), metadata=None)
    with tifffile.TiffFile(folder / "a.tif", mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(10**6)
    savemat(folder / "a.mat", {"data": np.ones((7, 9))})
    content = (folder / "a.mat").read_bytes().replace(struct.pack("<ii", 7, 9), struct.pack("<ii", 10**5, 10**6))
    (folder / "a.mat").write_bytes(content.replace(struct.pack("<ii", 9, 504), struct.pack("<iI", 9, 2**32 - 8)))
    nifti = nibabel.Nifti1Header()
    nifti.set_data_shape((500, 500, 500, 2000))
    nifti["vox_offset"] = 352
    (folder / "a.nii").write_bytes(nifti.binaryblock + bytes(100))
    (folder / "a.nii.gz").write_bytes(gzip.compress(nifti.binaryblock + bytes(100)))
    with (folder / "a.swc").open("wb") as stream:
        stream.truncate(10**9)  # sparse


def _refusals(folder):
    readers = {
        closed_loop.load_recording: ["a.da", "a.tsm", "a.mat"],
        movies.load: ["a.npy", "a.tif", "movie.h5"],
        ensembles.load_raster: ["a.npy", "a.mat", "raster.h5"],
        fmri.realign: ["a.nii", "a.nii.gz"],
        morphology.load: ["a.swc"],
    }
    for read, names in readers.items():
        for name in names:
            start, message = time.perf_counter(), ""
            try:
                read(folder / name)
            except InputError as error:
                message = str(error)
            yield name, message, time.perf_counter() - start


def refusals(folder):
    """For each file and reader: the file's name, the refusal, and the seconds that it took. Linux only."""
    _write(folder)
    code = f"import resource\nresource.setrlimit(resource.RLIMIT_DATA, ({CAP_BYTES},) * 2)\n"
    code += "from tests import huge\nhuge._main()"
    return json.loads(subprocess.check_output([sys.executable, "-c", code, folder], cwd=ROOT))


def _main():
    print(json.dumps(list(_refusals(Path(sys.argv[1])))))
