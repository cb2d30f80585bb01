"""A neuron's surface."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from neurokit_lib.common import plotting
from neurokit_lib.common.errors import StrPath
from neurokit_lib.common.markup import summary_html
from neurokit_lib.morphology.record import Floats, Ints, Morphology

if TYPE_CHECKING:
    from neurokit_lib.meshing.checks import Checks
    from neurokit_lib.meshing.soma import SomaSurface

PARTS = ("soma", "axon", "dendrite", "spine", "neurite")
"""What `Mesh.parts` numbers. "neurite" is one that the file does not type as axon or dendrite."""
SOMA_PART, AXON_PART, DENDRITE_PART, SPINE_PART, OTHER_PART = range(len(PARTS))
_COLOURS = (plotting.ORANGE, plotting.VERMILION, plotting.SKY, plotting.PURPLE, plotting.GREEN)
PART_RGB = np.array([list(bytes.fromhex(colour[1:])) for colour in _COLOURS], np.uint8)


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A closed triangle mesh, with one piece for each tree of its tracing.

    Attributes
    ----------
    vertices : (n, 3) float
    faces : (m, 3) int
        Anticlockwise when seen from outside.
    parts : (m,) uint8
        0 soma, 1 axon, 2 dendrite, 3 spine, 4 a neurite of another type.
    nodes : (m,) int
        The point of `cell` that each face stands for.
    stitches : (m,) bool
        The faces that join a branch to its parent or its soma.
    somata
        Each soma's deformation; its `steps` can be played.
    n_hidden_branches
        Twigs and retraced stretches that never come clear of a neighbour, and so have no tube of their own.
    """

    vertices: Floats
    faces: Ints
    parts: Any
    cell: Morphology
    nodes: Ints
    stitches: Any
    somata: tuple[SomaSurface, ...]
    n_spines: int
    n_hidden_branches: int

    @cached_property
    def face_areas(self) -> Floats:
        a, b, c = self.vertices[self.faces.T]
        return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2

    @property
    def area(self) -> float:
        return float(self.face_areas.sum())

    @cached_property
    def volume(self) -> float:
        """The enclosed volume. Where unrelated branches overlap, the overlap counts twice."""
        a, b, c = (self.vertices - self.vertices.mean(axis=0))[self.faces.T]
        return float(np.einsum("ij,ij->", a, np.cross(b, c)) / 6)

    @cached_property
    def checks(self) -> Checks:
        """Whether the surface is sound, measured from its vertices and faces."""
        from neurokit_lib.meshing.checks import check_mesh

        return check_mesh(self)

    def save(self, path: StrPath) -> None:
        """Write PLY, OBJ, STL or GLB, by the suffix. All but STL keep each face's part."""
        from neurokit_lib.meshing.export import save_mesh

        save_mesh(self, path)

    def __repr__(self) -> str:
        return f"<Mesh of {self.cell.name!r}: {len(self.vertices):,} vertices, {len(self.faces):,} faces>"

    def _repr_html_(self) -> str:
        sizes = {"faces": len(self.faces), "area (µm²)": self.area, "volume (µm³)": self.volume}
        return summary_html(f"Mesh of {self.cell.name}", sizes | {"spines": self.n_spines})
