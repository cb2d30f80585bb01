"""Where each path comes clear of the ones around it, and so where its tube begins and what it is stitched to."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from neurokit_lib.meshing.paths import SPINE, STEM, Paths, heading_at, point_at
from neurokit_lib.meshing.vectors import Vec, dot, norm, put, row, share_along, step, sub, unit
from neurokit_lib.morphology.record import Floats, Ints

HIDDEN = -2
"""In place of a host: the path never comes clear, so it gets no tube."""

_N_NEIGHBOURS = 250  # knots of the tree around a fork that a path must clear


class Junctions(NamedTuple):
    """One row a path."""

    starts: Floats
    """The distance along the path at which its tube begins."""
    hosts: Ints
    """The path whose tube it is stitched to; -1 for a root or a stem on its soma; or `HIDDEN`."""
    host_arcs: Floats
    """(path, 2): the stretch of the host that the hole lies on."""
    heels: Floats
    toes: Floats
    """(path, 3): the two ends of the path's footprint on the host's surface."""
    outwards: Floats
    """(path, 3): the direction from the host's axis to the first ring."""
    host_radii: Floats


class _Tree(NamedTuple):
    """How the paths planned so far hang together."""

    path_of: Ints
    links: Ints
    """The knot that each path is next to, or -1."""
    child: Ints
    sibling: Ints
    """With `child`, a linked list of the paths at each knot."""
    seen: Any


def plan_junctions(paths: Paths) -> Junctions:
    """Walk along each path until a ring of its thickness is free of its parent and its earlier siblings."""
    n = len(paths.kinds)
    junctions = Junctions(
        np.zeros(n), np.full(n, -1), np.zeros((n, 2)), np.zeros((n, 3)), np.zeros((n, 3)), np.zeros((n, 3)), np.zeros(n)
    )
    links = paths.origins.copy()
    last_stem: dict[int, int] = {}
    for stem in np.flatnonzero(paths.kinds == STEM):  # the stems of a soma are each other's neighbours
        links[stem] = last_stem.get(paths.origins[stem], -1)
        last_stem[paths.origins[stem]] = paths.first[stem]
    path_of = np.repeat(np.arange(n), np.diff(paths.first))
    _plan(
        paths, _Tree(path_of, links, np.full_like(path_of, -1), np.full(n, -1), np.zeros(len(path_of), bool)), junctions
    )
    return junctions


@njit(cache=True)
def _plan(paths: Paths, tree: _Tree, out: Junctions) -> None:
    for path in range(len(paths.kinds)):
        link = tree.links[path]
        if link >= 0:
            _walk_clear(paths, tree, path, out)
            if paths.kinds[path] != SPINE:
                tree.sibling[path], tree.child[link] = tree.child[link], path


@njit(cache=True)
def _neighbours(paths: Paths, tree: _Tree, start: int, limit: int) -> Ints:
    """The knots nearest to `start` along the paths planned so far, nearest first."""
    near, count, done = np.full(limit, start), 1, 0
    tree.seen[start] = True
    while done < count:
        knot, owner = near[done], tree.path_of[near[done]]
        done, branch = done + 1, tree.child[knot]
        before = knot - 1 if knot > paths.first[owner] else tree.links[owner]
        after = knot + 1 if knot + 1 < paths.first[owner + 1] else -1
        while count < limit and max(before, after, branch) >= 0:
            if before >= 0:
                other, before = before, -1
            elif after >= 0:
                other, after = after, -1
            else:
                other, branch = paths.first[branch], tree.sibling[branch]
            if not tree.seen[other]:
                tree.seen[other], near[count] = True, other
                count += 1
    for knot in near:
        tree.seen[knot] = False
    return near[:count]


@njit(cache=True)
def _walk_clear(paths: Paths, tree: _Tree, path: int, out: Junctions) -> None:
    limit = 16 if paths.kinds[path] == SPINE else _N_NEIGHBOURS
    near = _neighbours(paths, tree, tree.links[path], limit)
    length, arc = paths.arcs[paths.first[path + 1] - 1], 0.0
    heel, heel_path, heel_arc, left = row(paths.knots, paths.first[path]), -1, 0.0, False
    out.hosts[path] = HIDDEN
    while True:
        center, radius, _ = point_at(paths, path, arc)
        heading = heading_at(paths, path, arc, radius)
        gap, rank, host_arc, axis, host_radius = _nearest(paths, tree.path_of, near, center, heading, radius, out)
        host = tree.path_of[near[rank]] if rank >= 0 else -1
        if 2 * rank > limit:  # the path runs inside another for a long way, so the neighbourhood moves with it
            near = _neighbours(paths, tree, near[rank], limit)
        outwards = unit(sub(center, axis))
        if paths.kinds[path] == STEM and arc == 0 and gap > 0.3 * radius:
            out.hosts[path] = -1
            return
        if not left:
            left = norm(sub(center, axis)) >= host_radius
            heel, heel_path, heel_arc = step(axis, outwards, host_radius), host, host_arc
        if gap > 0.2 * min(radius, host_radius) and host >= 0:
            break
        if arc >= length:
            return
        arc = min(length, arc + max(0.2 * radius, -0.5 * gap if host >= 0 else 0.0, 0.002 * arc))
    toe = step(axis, outwards, host_radius)
    if heel_path != host or norm(sub(heel, toe)) > 5 * radius:
        heel, heel_arc = toe, host_arc
    out.starts[path], out.hosts[path], out.host_radii[path] = arc, host, host_radius
    out.host_arcs[path, 0] = min(heel_arc, host_arc) - (1.1 if heel_arc <= host_arc else 0.9) * radius
    out.host_arcs[path, 1] = max(heel_arc, host_arc) + (0.9 if heel_arc <= host_arc else 1.1) * radius
    put(out.heels, path, heel)
    put(out.toes, path, toe)
    put(out.outwards, path, outwards)


@njit(cache=True)
def _nearest(
    paths: Paths, path_of: Ints, near: Ints, center: Vec, heading: Vec, radius: float, out: Any
) -> tuple[float, int, float, Vec, float]:
    """The gap from a ring to the nearest tube; that segment's place in `near`; its arc, centre and radius."""
    best = (math.inf, -1, 0.0, center, 0.0)
    for rank, knot in enumerate(near):
        owner = path_of[knot]
        if knot == paths.first[owner] or out.hosts[owner] == HIDDEN or paths.arcs[knot] < out.starts[owner]:
            continue
        start, end = row(paths.knots, knot - 1), row(paths.knots, knot)
        length = paths.arcs[knot] - paths.arcs[knot - 1]
        share = max(share_along(center, start, end), (out.starts[owner] - paths.arcs[knot - 1]) / length)
        axis = step(start, sub(end, start), share)
        thickness = paths.knots[knot - 1, 3] + share * (paths.knots[knot, 3] - paths.knots[knot - 1, 3])
        distance = norm(sub(center, axis))
        # A ring that faces the tube takes up none of the gap; one seen edge on takes up its radius.
        height = dot(sub(center, axis), heading)
        beside = max(0.0, math.sqrt(max(0.0, distance**2 - height**2)) - radius)
        tilt = math.sqrt(max(0.0, 1 - (height / max(distance, 1e-300)) ** 2))
        gap = min(distance - radius * tilt, math.hypot(height, beside)) - thickness
        if gap < best[0]:
            best = (gap, rank, paths.arcs[knot - 1] + share * length, axis, thickness)
    return best
