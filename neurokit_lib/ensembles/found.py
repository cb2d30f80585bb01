"""What every method returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurokit_lib.common.markup import counted, summary_html
from neurokit_lib.ensembles.raster import Floats, Mask


@dataclass(frozen=True, eq=False, repr=False)
class Ensembles:
    """Groups of cells, and when each was active. Cells keep their rows, silent or not."""

    members: Mask
    """Shape (ensemble, cell)."""
    weights: Floats
    """How strongly each cell takes part, on the method's own scale; shape (ensemble, cell)."""
    activity: Floats
    """Shape (ensemble, frame). For `ica` it is the component in standard deviations; for the others, 0 or 1."""
    active: Mask
    """The frames in which each ensemble fired, shape (ensemble, frame)."""
    method: str = ""
    silent: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    """The rows that were set aside because they never change."""
    note: str = ""
    """Why there is no ensemble, when there is none."""
    steps: dict[str, Any] = field(default_factory=dict)
    """The thresholds and intermediate results of the method, for pictures. Its keys may change between releases."""

    def __len__(self) -> int:
        return len(self.members)

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'ensemble')} by {self.method}, of sizes {self.members.sum(axis=1).tolist()}>"

    @property
    def labels(self) -> NDArray[np.intp]:
        """Each frame's most active ensemble, counted from 1, or 0 for none; shape (frame,)."""
        none = np.zeros((1, self.active.shape[1]))
        return np.vstack([none, np.where(self.active, self.activity, 0)]).argmax(axis=0)

    def _repr_html_(self) -> str:
        sizes, frames = self.members.sum(axis=1), self.active.sum(axis=1)
        facts = {
            f"ensemble {i + 1}": f"{counted(sizes[i], 'cell')}, active in {counted(frames[i], 'frame')}"
            for i in range(len(self))
        }
        return summary_html(f"Ensembles by {self.method}", facts or {"none": self.note})


def nothing(binary: Mask, why: str, **steps: Any) -> Ensembles:
    """No ensemble, and the reason."""
    cells, frames = np.empty((0, binary.shape[0])), np.empty((0, binary.shape[1]))
    return Ensembles(cells > 0, cells, frames, frames > 0, note=why, steps=steps)
