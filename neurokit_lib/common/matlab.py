"""MATLAB files from before version 7.3, which can only be read whole. Later ones are HDF5."""

import math
from pathlib import Path
from typing import Any

from neurokit_lib.common.errors import InputError, check_size

MAX_BYTES = 2**30
MAX_VALUES = 2**28


def read_variables(file: Path) -> dict[str, Any]:
    """A file's variables, with structs as dicts and axes of length one dropped."""
    from scipy.io import loadmat, whosmat

    check_size(file, MAX_BYTES)
    try:
        if sum(math.prod(map(int, shape)) for _, shape, _ in whosmat(file)) > MAX_VALUES:
            raise InputError(f"claims more than the limit of {MAX_VALUES:,} values.", file)
        return {name: value for name, value in loadmat(file, simplify_cells=True).items() if name[:2] != "__"}
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("is a MATLAB 7.3 file. Save it again with save(..., '-v7').", file) from None
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise InputError(f"cannot be read as a MATLAB file ({error}). Is it damaged?", file) from None
