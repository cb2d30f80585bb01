"""Mesh quality over the real tracings; speed against navis and manifold3d; growth; the soma slider."""

import itertools
import logging
import tracemalloc

import numpy as np

from neurokit_lib import meshing, morphology
from neurokit_widgets.neuron_mesh import MeshPanel
from tests.benchmarks.harness import Row, best_seconds
from tests.support import DATA, real_tracings

HUMAN = DATA / "morphology/human_pyramidal_3pt_soma.swc"


def manifold_union(cell):
    from manifold3d import Manifold, OpType
    from trimesh.geometry import align_vectors

    def cone(end):
        start = cell.parents[end]
        placed = align_vectors([0, 0, 1], cell.points[end] - cell.points[start])[:3]
        placed[:, 3] = cell.points[start]
        return cell.lengths[end], cell.radii[start], cell.radii[end], placed

    cones = [cone(end) for end in cell.segments if cell.lengths[end]]
    return lambda: Manifold.batch_boolean(
        [Manifold.cylinder(length, near, far, 8).transform(placed) for length, near, far, placed in cones], OpType.Add
    ).to_mesh()


def side_by_side(cell, n):
    """One tree with `n` times the points: copies of the cell's neurites, each hung from a tip of the one before."""
    size, tip = len(cell.points), int(cell.points[:, 1].argmax())
    parents = [np.where(cell.parents < 0, (i - 1) * size + tip if i else -1, cell.parents + i * size) for i in range(n)]
    points = [cell.points + i * (cell.points[tip] - cell.points[0] + [0, 30, 0]) for i in range(n)]
    thin, typed = np.minimum(cell.radii, 2), np.where(cell.types == 1, 3, cell.types)
    radii, types = [cell.radii, *[thin] * (n - 1)], [cell.types, *[typed] * (n - 1)]
    return morphology.Morphology(*map(np.concatenate, (points, radii, parents, types)))


def allocated_bytes(cell):
    """The peak of what NumPy and numba allocate. One cell is too small to move the process's own peak."""
    tracemalloc.start()
    meshing.build_mesh(cell)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run():
    import navis

    meshes = (meshing.build_mesh(morphology.load(path, quiet=True)) for path in real_tracings())
    checks, n_trees = zip(*((mesh.checks, (mesh.cell.parents < 0).sum()) for mesh in meshes), strict=True)
    n_sound = sum(c.closed and c.n_pieces == n and c.n_handles == 0 for c, n in zip(checks, n_trees, strict=True))
    yield Row("Real tracings that are closed, one piece a tree, without handles", "all", f"{n_sound} of {len(checks)}")
    for name, target, field in (
        ("the same or an adjoining", "under 0.5%", "crossing"),
        ("an unrelated", "", "overlap"),
    ):
        shares = [getattr(check, f"{field}_share") for check in checks]
        yield Row(f"Faces that cross {name} branch", target, f"median {np.median(shares):.2%}, worst {max(shares):.2%}")
    yield Row("Neurite area over the cones', median", "0.9 to 1.1", f"{np.median([c.area_ratio for c in checks]):.3f}")

    logging.getLogger("navis").setLevel(logging.ERROR)
    cell, skeleton = morphology.load(HUMAN), navis.read_swc(HUMAN)
    ours = best_seconds(lambda: meshing.build_mesh(cell))
    peer = best_seconds(lambda: navis.conversion.tree2meshneuron(skeleton))
    yield Row("Speed against navis", "1 times or more", f"{peer / ours:.1f} times ({ours * 1000:.0f} ms)")
    union = best_seconds(manifold_union(cell), 1)
    yield Row("Speed against a manifold3d union", "15 times", f"{union / ours:.0f} times")

    tenfold = side_by_side(cell, 10)
    slower = best_seconds(lambda: meshing.build_mesh(tenfold), 3) / ours
    larger = allocated_bytes(tenfold) / allocated_bytes(side_by_side(cell, 1))
    yield Row("Ten times the points: time; peak allocation", "at most 12 times", f"{slower:.1f}; {larger:.1f} times")

    slider, values = (
        MeshPanel(meshing.run(meshing.Settings(source=HUMAN))).controls["shrink"],
        itertools.cycle([0.1, 0.3]),
    )
    delay = best_seconds(lambda: setattr(slider, "value", next(values)))
    yield Row("Soma slider, from change to arrays sent", "under 100 ms", f"{delay * 1000:.0f} ms")
