"""Numbers that describe a tracing."""

from typing import Any

import numpy as np
import pandas as pd

from neurokit_lib.common.errors import InputError
from neurokit_lib.morphology.record import SOMA, Morphology

_MAX_SHELLS = 100_000


def summary(cell: Morphology) -> dict[str, Any]:
    """Counts and sizes. Lengths are in the cell's units, which are µm unless its file's are not."""
    return {
        "points": len(cell.points),
        "neurite length (µm)": cell.neurite_length,
        "neurites on the soma": len(cell.stems),
        "branch points": len(cell.branch_points),
        "tips": int(((cell.n_children == 0) & (cell.types != SOMA)).sum()),
        "trees": int((cell.parents < 0).sum()),
        "soma radius (µm)": cell.somata[0].mean_radius if cell.somata else None,
        "traced spines": len(cell.spines),
    }


def cone_area(cell: Morphology) -> float:
    """The summed side area of the truncated cones that the neurites' segments define."""
    ends = cell.segments
    near, far = cell.radii[cell.parents[ends]], cell.radii[ends]
    return float((np.pi * (near + far) * np.hypot(cell.lengths[ends], near - far)).sum())


def sholl(cell: Morphology, step_um: float | None = None) -> pd.DataFrame:
    """How many times the neurites cross each of a series of spheres around the soma.

    Returns the columns `radius_um` and `crossings`. With no step given, there are 100 spheres.
    """
    ends = cell.segments
    start, end = cell.points[cell.parents[ends]] - cell.center, cell.points[ends] - cell.center
    # A segment may dip inside a sphere and come out again, so it is split where it passes nearest the centre.
    along = end - start
    share = -np.einsum("ij,ij->i", start, along) / np.maximum(cell.lengths[ends] ** 2, 1e-300)
    nearest = np.linalg.norm(start + share.clip(0, 1)[:, None] * along, axis=1)
    inner, outer = np.sort(np.tile(nearest, 2)), np.sort(np.linalg.norm(np.vstack([start, end]), axis=1))
    reach = outer[-1] if ends.size else 0.0
    step = (reach / 100 or 1.0) if step_um is None else step_um
    if not step > reach / _MAX_SHELLS:
        raise InputError(f"step_um is {step}; for this cell it must be more than {reach / _MAX_SHELLS:.3g}.")
    radii = step * np.arange(1, int(reach / step + 1e-9) + 1)
    return pd.DataFrame(
        {"radius_um": radii, "crossings": np.searchsorted(inner, radii) - np.searchsorted(outer, radii)}
    )
