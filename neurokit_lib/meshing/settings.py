"""The parameters of a neuron mesh."""

from dataclasses import dataclass

from neurokit_lib.common.settings import check, setting
from neurokit_lib.morphology.simulation import KINDS

FORMATS = ("ply", "obj", "stl", "glb")


@dataclass(frozen=True)
class Settings:
    """Everything that decides a mesh. ``neurokit list neuron_mesh`` describes each field."""

    source: str = setting("", "An SWC or ASC tracing; empty for a simulated cell", path=True)
    um_per_unit: float = setting(1.0, "The size of the file's unit: 0.001 for nanometres", low=1e-9)
    simulated_cell: str = setting("pyramidal", "The cell that is simulated when there is no source", choices=KINDS)
    shrink: float = setting(0.2, "How much the soma's enclosing sphere is shrunk", low=0.1, high=0.3, step=0.01)
    influence: float = setting(
        1.0, "The geodesic radius of the region that a neurite pulls", unit="diameters", low=0.25, high=3, step=0.05
    )
    pull: float = setting(1.0, "How far a region goes towards its neurite's start", low=0, high=1, step=0.05)
    stiffness: float = setting(
        15.0, "Edge springs over centre springs; stiffer spreads a pull further", low=1, high=100, log=True
    )
    follow_contour: bool = setting(True, "Let a traced soma contour flatten the sphere before the neurites pull")
    rings_per_segment: int = setting(2, "Rings on each cone, counting those at its two ends", low=2, high=8)
    points_per_ring: int = setting(8, "Points around each ring", low=3, high=16)
    smoothing: int = setting(0, "Rounds of smoothing, which keeps the neurites' thickness", low=0, high=20)
    traced_spines: bool = setting(True, "Use the spines in the file, if it has any, in place of a density")
    spine_density: float = setting(0.0, "Spines along the dendrites", unit="per µm", low=0, high=3, step=0.1)
    spine_onset_um: float = setting(
        50.0, "Path distance at which the density reaches half its value; 0 is uniform", unit="µm", low=0, high=300
    )
    spine_length_um: float = setting(1.3, "Mean length of a spine", unit="µm", low=0.3, high=4, step=0.1)
    spine_width_um: float = setting(0.55, "Mean width of a spine's head", unit="µm", low=0.1, high=1.5, step=0.05)
    spine_files: str = setting("", "A mesh file of one spine, or a folder of them; empty to grow them", path=True)
    mesh_format: str = setting("ply", "The format of the saved mesh", choices=FORMATS)
    seed: int = setting(0, "Seeds the simulated cell and the spines", low=0, high=2**32 - 1)

    def __post_init__(self) -> None:
        check(self)
