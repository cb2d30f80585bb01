"""Somata and neurites joined into one mesh."""

import dataclasses
from typing import Any

import numpy as np

from neurokit_lib.common.settings import changed
from neurokit_lib.meshing.mesh import SOMA_PART, Mesh
from neurokit_lib.meshing.neurites import Neurites, build_neurites
from neurokit_lib.meshing.settings import Settings
from neurokit_lib.meshing.soma import collars, deform_soma
from neurokit_lib.morphology.record import Morphology

SOMA_SETTINGS = ("shrink", "influence", "pull", "stiffness")
"""These leave the neurites as they are, so a change to them needs only `join_somata` again."""


def build_mesh(morphology: Morphology, settings: Settings | None = None, **changes: Any) -> Mesh:
    """A closed surface for each tree of a tracing.

    Parameters
    ----------
    settings
        How to build it. Those that say how to get the cell (`source`, `um_per_unit`) play no part here.
    **changes
        Single settings, as in ``build_mesh(cell, shrink=0.3, spine_density=1)``.
    """
    settings = changed(settings or Settings(), changes)
    return join_somata(morphology, build_neurites(morphology, settings), settings)


def join_somata(cell: Morphology, neurites: Neurites, settings: Settings) -> Mesh:
    """Deform each soma and stitch it to its stems. The neurites' vertices and faces come first, unchanged."""
    vertices, faces, nodes, stitches = neurites.vertices, [neurites.faces], [neurites.nodes], [neurites.stitches]
    somata = []
    for number, (soma, shape) in enumerate(zip(cell.somata, neurites.envelopes, strict=True)):
        stems = [stem for stem in neurites.stems if stem.soma == number]
        somata.append(surface := deform_soma(shape, stems, settings))
        used = np.zeros(len(surface.vertices), bool)
        used[np.concatenate([surface.faces.ravel(), *surface.rims])] = True
        new = len(vertices) + np.cumsum(used) - 1
        vertices = np.vstack([vertices, surface.vertices[used]])
        bands = collars(vertices, [new[rim] for rim in surface.rims], stems, shape.center)
        faces.append(np.vstack([new[surface.faces], *bands]))
        nodes.append(np.full(len(faces[-1]), soma.indices[0]))
        stitches.append(np.arange(len(faces[-1])) >= len(surface.faces))
    all_faces = np.vstack(faces)
    parts = np.append(neurites.parts, np.full(len(all_faces) - len(neurites.faces), SOMA_PART)).astype(np.uint8)
    counts = neurites.n_spines, neurites.n_hidden_branches
    return Mesh(
        vertices, all_faces, parts, cell, np.concatenate(nodes), np.concatenate(stitches), tuple(somata), *counts
    )


def neurite_settings(settings: Settings) -> Settings:
    """`settings` with those that the neurites do not depend on at their defaults, as a key for reusing them."""
    defaults = Settings()
    return dataclasses.replace(settings, **{name: getattr(defaults, name) for name in (*SOMA_SETTINGS, "mesh_format")})
