"""Closed surface meshes of neurons, with a soma that its neurites have pulled into shape.

The method is that of Mata Fernández and colleagues, patent ES 2 498 490; see ``docs/neuron-mesh.md``.
"""

from neurokit_lib.meshing.build import build_mesh
from neurokit_lib.meshing.mesh import Mesh
from neurokit_lib.meshing.settings import Settings
from neurokit_lib.meshing.study import run

__all__ = ["Mesh", "Settings", "build_mesh", "run"]
