"""Reading and writing tracings."""

import math
import warnings

import numpy as np

from neurokit_lib.common.errors import InputError, InputWarning, StrPath, existing
from neurokit_lib.common.files import whole_file
from neurokit_lib.common.text import read_text
from neurokit_lib.morphology.asc import parse_asc
from neurokit_lib.morphology.draft import finish
from neurokit_lib.morphology.record import Morphology
from neurokit_lib.morphology.swc import parse_swc

MAX_BYTES = 200 * 2**20
_PARSERS = {".swc": parse_swc, ".eswc": parse_swc, ".asc": parse_asc}
SUFFIXES = tuple(_PARSERS)
_SIMULATED = "Simulated by neurokit-lib"


def load(path: StrPath, *, um_per_unit: float = 1.0, quiet: bool = False) -> Morphology:
    """Read an SWC or Neurolucida ASC tracing.

    Parameters
    ----------
    um_per_unit
        The size of the file's unit: 0.001 for nanometres. By default the numbers stay as they are.
    quiet
        Whether to keep from issuing each repair and doubt as an `InputWarning`. They are listed in the
        result's `repairs` and `warnings` either way.
    """
    file = existing(path)
    if not (math.isfinite(um_per_unit) and um_per_unit > 0):
        raise InputError(f"um_per_unit is {um_per_unit}, and must be positive.", file)
    if file.is_dir() or file.suffix.lower() not in _PARSERS:
        raise InputError("is not a tracing. Choose an SWC (.swc) or Neurolucida (.asc) file.", file)
    text = read_text(file, max_bytes=MAX_BYTES, warn_on_code_page=False)
    simulated = text.startswith(f"# {_SIMULATED}")
    cell = finish(_PARSERS[file.suffix.lower()](text, file), file.stem, um_per_unit, simulated)
    for note in () if quiet else cell.repairs + cell.warnings:
        warnings.warn(f"{file.name}: {note}", InputWarning, stacklevel=2)
    return cell


def save_swc(cell: Morphology, path: StrPath) -> None:
    """Write a cell as SWC, which has no place for spines or for a contour that is not among the points."""
    ids = np.arange(1, len(cell.points) + 1)
    table = np.column_stack(
        [ids, cell.types, cell.points, cell.radii, np.where(cell.parents < 0, -1, cell.parents + 1)]
    )
    header = (f"{_SIMULATED}\n" if cell.simulated else "") + "id type x y z radius parent"
    with whole_file(path) as draft:
        np.savetxt(draft, table, fmt="%d %d %.10g %.10g %.10g %.10g %d", header=header)
