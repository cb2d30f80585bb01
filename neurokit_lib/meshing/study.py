"""From settings to a saved mesh: what the notebook, its panel and its report all run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurokit_lib import morphology
from neurokit_lib.common.errors import StrPath
from neurokit_lib.common.files import write_csv
from neurokit_lib.common.markup import summary_html
from neurokit_lib.meshing.build import join_somata, neurite_settings
from neurokit_lib.meshing.mesh import PARTS, SOMA_PART, Mesh
from neurokit_lib.meshing.neurites import Neurites, build_neurites
from neurokit_lib.meshing.settings import Settings
from neurokit_lib.morphology import Morphology


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A cell and its mesh."""

    settings: Settings
    cell: Morphology
    neurites: Neurites
    mesh: Mesh

    def headline(self) -> dict[str, Any]:
        """The mesh's size and soundness."""
        mesh, checks = self.mesh, self.mesh.checks
        return {
            "cell": self.cell.name,
            "simulated": self.cell.simulated,
            "neurite length (µm)": self.cell.neurite_length,
            "branch points": len(self.cell.branch_points),
            "faces": len(mesh.faces),
            "area (µm²)": mesh.area,
            "soma area (µm²)": float(mesh.face_areas[mesh.parts == SOMA_PART].sum()),
            "volume (µm³)": mesh.volume,
            "spines": mesh.n_spines,
            "closed": checks.closed,
            "pieces": checks.n_pieces,
            "handles": checks.n_handles,
            "faces crossing a neighbouring branch (%)": 100 * checks.crossing_share,
            "faces crossing an unrelated branch (%)": 100 * checks.overlap_share,
            "neurite area over that of the cones": checks.area_ratio,
            "stretches hidden inside others": mesh.n_hidden_branches,
        }

    def parts(self) -> pd.DataFrame:
        """The faces and area of each part."""
        counts, areas = np.bincount(self.mesh.parts), np.bincount(self.mesh.parts, self.mesh.face_areas)
        return pd.DataFrame({"part": PARTS[: len(counts)], "faces": counts, "area_um2": areas})[counts > 0]

    def save(self, folder: StrPath) -> None:
        """Write the mesh, and its measures, parts, Sholl profile and the tracing's repairs as CSV."""
        folder, label = Path(folder), {"simulated": self.cell.simulated}
        self.mesh.save(folder / f"mesh.{self.settings.mesh_format}")
        write_csv(folder / "measures.csv", pd.DataFrame([self.headline()]))
        write_csv(folder / "parts.csv", self.parts().assign(**label))
        write_csv(folder / "sholl.csv", morphology.sholl(self.cell).assign(**label))
        write_csv(folder / "repairs.csv", pd.DataFrame({"note": self.cell.repairs + self.cell.warnings}))

    def _repr_html_(self) -> str:
        return summary_html("The mesh", self.headline())


def run(settings: Settings, previous: Result | None = None) -> Result:
    """Load or simulate the cell, and mesh it. Whatever still holds of a `previous` result is reused."""

    def origin(of: Settings) -> tuple[Any, ...]:
        return (of.source, of.um_per_unit) if of.source else (of.simulated_cell, of.seed)

    if previous and origin(previous.settings) == origin(settings):
        cell = previous.cell
    elif settings.source:
        cell = morphology.load(settings.source, um_per_unit=settings.um_per_unit)
    else:
        cell = morphology.simulate(settings.simulated_cell, settings.seed)
    if previous and neurite_settings(previous.settings) == neurite_settings(settings):
        neurites = previous.neurites
    else:
        neurites = build_neurites(cell, settings)
    return Result(settings, cell, neurites, join_somata(cell, neurites, settings))
