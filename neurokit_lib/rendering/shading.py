"""From what each pixel sees to its colour: hue, saturation, halos and markers. No ray is cast again."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import njit, prange

from neurokit_lib.rendering.palette import BY_CELL, BY_TYPE, N_STEPS, Palette
from neurokit_lib.rendering.scene import Scene
from neurokit_lib.rendering.settings import Style
from neurokit_lib.rendering.visibility import BAND_ROWS, FAST, Hits, Lens, to_camera

_CHOSEN, _ON_PATH = 1, 2


class _Cues(NamedTuple):
    saturation: float
    halo_width: float
    halo_limit: float
    """The distance at which halos have faded out."""
    rest_strength: float
    """What is left of halos and markers outside the focus."""
    region: tuple[float, float, float, float]
    """A ball in camera space."""
    n_samples: int


def shade(scene: Scene, lens: Lens, hits: Hits, style: Style, palette: Palette, n_samples: int) -> Any:
    """The picture, (row, column, 3) uint8, with each square of `n_samples` rays a side averaged into a pixel."""
    cells, flags = scene.geometry.cells, np.zeros(scene.n_segments, np.uint8)
    if style.chosen_cell is not None:
        flags[cells == style.chosen_cell] = _CHOSEN
        if style.chosen_point is not None:
            flags[scene.path_to_soma(style.chosen_cell, style.chosen_point)] = _ON_PATH
    region = (0.0, 0.0, 0.0, 0.0)
    if style.region_um:
        x, y, z = lens.axes @ (style.region_um[:3] - scene.center - lens.eye)
        region = (x, y, z, style.region_um[3])
    strength = 1 - style.dim_rest if style.chosen_cell is not None or style.region_um else 1.0
    limit = palette.front + style.halo_range * (palette.back - palette.front) if style.halo_range else 0.0
    cues = _Cues(style.saturation, style.halo_width, limit, strength, region, n_samples)
    image = np.empty((lens.height // n_samples, lens.width // n_samples, 3), np.uint8)
    markers = _markers(scene, lens, style, cues)
    geometry = scene.geometry.segments, cells, scene.types, flags
    _shade(*geometry, *hits, markers, *lens, *palette, cues[:4], region, n_samples, image, numba.get_num_threads())
    return image


def _markers(scene: Scene, lens: Lens, style: Style, cues: _Cues) -> Any:
    """A row a marker ahead of the camera: x, y and radius in pixels, distance, radius, colour and opacity."""
    wanted = (scene.forks[: None if style.branch_markers else 0], scene.insertions[: None if style.soma_markers else 0])
    balls, colours = np.vstack(wanted), np.repeat([2, 3], [len(kind) for kind in wanted])
    seen = (balls[:, :3] - lens.eye) @ lens.axes.T
    radii = style.marker_size * np.maximum(balls[:, 3], lens.least_radius * seen[:, 2])
    in_focus = (balls[:, 4] == style.chosen_cell) | (np.linalg.norm(seen - cues.region[:3], axis=1) < cues.region[3])
    pixels = np.column_stack([seen[:, :2], radii]) * lens.focal / np.maximum(seen[:, 2:], radii[:, None])
    pixels += [lens.width / 2 - 0.5, lens.height / 2 - 0.5, 0]
    rows = [pixels, np.linalg.norm(seen, axis=1), radii, colours, np.where(in_focus, 1, cues.rest_strength)]
    return np.column_stack(rows)[seen[:, 2] > 2 * radii]


@njit(cache=True, parallel=True)
def _shade(  # type: ignore[no-untyped-def]
    segments, cells, types, flags, depth, segment, offset, markers,
    axes, eye, focal, width, height, least_radius,
    ramps, lit, key, own_colours, fixed, front, back,
    strengths, region, n_samples, image, n_lanes,
) -> None:  # fmt: skip
    """The arguments are `Hits`, `Lens`, `Palette` and `_Cues` taken apart: a parallel loop takes no such tuples."""
    for lane in prange(n_lanes):
        hits, lens = Hits(depth, segment, offset), Lens(axes, eye, focal, width, height, least_radius)
        palette = Palette(ramps, lit, key, own_colours, fixed, front, back)
        cues = _Cues(strengths[0], strengths[1], strengths[2], strengths[3], region, n_samples)
        band, shadow = np.empty((BAND_ROWS, width, 3), np.uint8), np.empty((BAND_ROWS, width), np.uint8)
        for top in range(np.int64(lane) * BAND_ROWS, height, n_lanes * BAND_ROWS):
            end = min(top + BAND_ROWS, height)
            canvas = band if n_samples > 1 else image[top:end]
            _halos(segments, flags, hits, lens, palette, cues, top, end, shadow)
            _surfaces(segments, cells, types, flags, hits, lens, palette, cues, top, end, shadow, canvas)
            _draw_markers(markers, depth, palette, top, end, canvas)
            if n_samples > 1:
                _average(band, n_samples, image[top // n_samples : end // n_samples])


@njit(cache=True, inline="always")
def _hit_point(lens: Lens, x: int, y: int, distance: float) -> tuple[float, float, float]:
    u, v = (x + 0.5 - lens.width / 2) / lens.focal, (y + 0.5 - lens.height / 2) / lens.focal
    ahead = distance / math.sqrt(1 + u * u + v * v)
    return u * ahead, v * ahead, ahead


@njit(cache=True, inline="always")
def _in_region(lens: Lens, region: Any, x: int, y: int, distance: float) -> bool:
    px, py, pz = _hit_point(lens, x, y, distance)
    return (px - region[0]) ** 2 + (py - region[1]) ** 2 + (pz - region[2]) ** 2 < region[3] ** 2


@njit(cache=True, fastmath=FAST, error_model="numpy")
def _halos(
    segments: Any, flags: Any, hits: Hits, lens: Lens, palette: Palette, cues: _Cues, top: int, end: int, shadow: Any
) -> None:
    """How dark, from 0 to 255, the halos make each pixel of a band. A near contour darkens what lies behind it."""
    shadow[:] = 0
    depth, widest, limit = hits.depth, max(1.0 * cues.n_samples, lens.height / 110), cues.halo_limit
    margin, fading = int(widest) + 1, 4 / max(limit - palette.front, 1e-9)
    for y in range(max(top - margin, 1), min(end + margin, lens.height - 1) if cues.halo_width else 0):
        above, row, below = depth[y - 1], depth[y], depth[y + 1]
        for x in range(np.uint64(1), np.uint64(lens.width - 1)):
            distance = row[x]
            if distance >= limit:
                continue
            s, column = hits.segment[y, x], int(np.int64(x))
            radius = max(segments[s, 7], lens.least_radius * distance)
            reach = min(max(2 * cues.halo_width * radius * lens.focal / distance, 0.6 * cues.n_samples), widest)
            behind = distance + 3 * radius + 4 * reach * distance / lens.focal  # not the neurite itself, sloping away
            if (
                y + reach < top - 1
                or y - reach > end
                or max(above[x], below[x], row[column - 1], row[column + 1]) < behind
            ):
                continue
            focus = flags[s] > 0 or (cues.region[3] > 0 and _in_region(lens, cues.region, column, y, distance))
            if palette.lit[int(focus)]:
                continue
            thickness = min(1.0, 2 * radius * lens.focal / distance / cues.n_samples)  # a hairline's halo is as faint
            darkness = (
                245 * thickness * min(1.0, (limit - distance) * fading) * (1.0 if focus else cues.rest_strength**2)
            )
            box = int(reach + 0.999)
            for j in range(max(y - box, top), min(y + box + 1, end)):
                for i in range(max(column - box, 0), min(column + box + 1, lens.width)):
                    if depth[np.uint64(j), np.uint64(i)] > behind:
                        cover = min(1.0, reach + 1 - math.sqrt((i - column) ** 2 + (j - y) ** 2))
                        pixel = np.uint64(j - top), np.uint64(i)
                        shadow[pixel] = max(shadow[pixel], int(darkness * cover))


@njit(cache=True, fastmath=FAST, error_model="numpy")
def _surfaces(
    segments: Any,
    cells: Any,
    types: Any,
    flags: Any,
    hits: Hits,
    lens: Lens,
    palette: Palette,
    cues: _Cues,
    top: int,
    end: int,
    shadow: Any,
    canvas: Any,
) -> None:
    ramps, own, fixed, per_step = (
        palette.ramps,
        palette.own_colours,
        palette.fixed,
        N_STEPS / (palette.back - palette.front),
    )
    empty = np.uint8(fixed[0, 0] + 0.5), np.uint8(fixed[0, 1] + 0.5), np.uint8(fixed[0, 2] + 0.5)
    for y in range(top, end):
        seen, shadows, out = hits.segment[y], shadow[y - top], canvas[y - top]
        for x in range(np.uint64(lens.width)):
            s = seen[x]
            if s < 0 and shadows[x] == 0:
                out[x, 0], out[x, 1], out[x, 2] = empty
                continue
            red, green, blue, light = fixed[0, 0], fixed[0, 1], fixed[0, 2], 1 - shadows[x] / 255
            if s >= 0:
                distance, column = hits.depth[y, x], np.int64(x)
                look = int(flags[s] > 0 or (cues.region[3] > 0 and _in_region(lens, cues.region, column, y, distance)))
                step = int(min(max((distance - palette.front) * per_step, 0.0), N_STEPS - 1.0))
                k = cells[s] if palette.key == BY_CELL else np.int32(types[s] if palette.key == BY_TYPE else 0)
                weight, strength = ramps[look, step, 3], 1.0 if look else cues.rest_strength
                red, green = ramps[look, step, 0] + weight * own[k, 0], ramps[look, step, 1] + weight * own[k, 1]
                blue = ramps[look, step, 2] + weight * own[k, 2]
                if flags[s] == _ON_PATH:
                    red, green, blue = fixed[1, 0], fixed[1, 1], fixed[1, 2]
                if palette.lit[look]:
                    diffuse, shine = _phong(segments, s, lens, column, y, distance, hits.offset[y, x])
                    gain, add = 1 + strength * (diffuse - 1), 255 * strength * shine
                else:  # paler on the axis, with the brightest channel kept; a little darker at the contour
                    contour = hits.offset[y, x] ** 2
                    pale, dark = (
                        cues.saturation * strength * (1 - contour),
                        1 - 0.5 * cues.saturation * strength * contour**2,
                    )
                    gain, add = (1 - pale) * dark, pale * max(red, green, blue) * dark
                red, green, blue = gain * red + add, gain * green + add, gain * blue + add
            out[x, 0], out[x, 1] = int(min(red * light, 255.0) + 0.5), int(min(green * light, 255.0) + 0.5)
            out[x, 2] = int(min(blue * light, 255.0) + 0.5)


@njit(cache=True, fastmath=FAST, error_model="numpy", inline="always")
def _phong(segments: Any, s: int, lens: Lens, x: int, y: int, distance: float, offset: float) -> tuple[float, float]:
    """Ambient plus diffuse light, and the highlight, from a lamp above and to the left of the camera."""
    px, py, pz = _hit_point(lens, x, y, distance)
    ax, ay, az = to_camera(lens, segments[s, 0], segments[s, 1], segments[s, 2])
    bx, by, bz = to_camera(lens, segments[s, 4], segments[s, 5], segments[s, 6])
    ex, ey, ez = bx - ax, by - ay, bz - az
    nx, ny, nz, squared = px - ax, py - ay, pz - az, ex * ex + ey * ey + ez * ez
    if squared > 0:
        # A cylinder's normal, from the ray's offset and not from the depth, which steps a little at every joint.
        sx, sy, sz = ey * pz - ez * py, ez * px - ex * pz, ex * py - ey * px
        sideways = math.copysign(offset * math.sqrt(squared), nx * sx + ny * sy + nz * sz)
        towards = math.sqrt(1 - offset * offset)
        nx, ny = sideways * sx + towards * (ey * sz - ez * sy), sideways * sy + towards * (ez * sx - ex * sz)
        nz = sideways * sz + towards * (ex * sy - ey * sx)
    length = math.sqrt(nx * nx + ny * ny + nz * nz) + 1e-30
    facing = (-0.4 * nx - 0.5 * ny - 0.768 * nz) / length
    mirrored = ((-0.4 * px - 0.5 * py - 0.768 * pz) - 2 * facing * (nx * px + ny * py + nz * pz) / length) / distance
    return 0.22 + 0.78 * max(facing, 0.0), 0.4 * max(mirrored, 0.0) ** 16


@njit(cache=True, fastmath=FAST, error_model="numpy")
def _draw_markers(markers: Any, depth: Any, palette: Palette, top: int, end: int, canvas: Any) -> None:
    for m in range(len(markers)):
        cx, cy, reach, distance = markers[m, 0], markers[m, 1], markers[m, 2], markers[m, 3]
        if cy + reach < top or cy - reach > end or cx + reach < 0 or cx - reach > depth.shape[1]:
            continue
        remote = min(1.0, max(0.0, (distance - palette.front) / (palette.back - palette.front)))
        opacity, colour = markers[m, 6] * (1 - 0.75 * remote**2), int(markers[m, 5])
        for y in range(max(int(cy - reach), top), min(int(cy + reach) + 1, end)):
            for x in range(max(int(cx - reach), 0), min(int(cx + reach) + 1, depth.shape[1])):
                bulge = 1 - ((x - cx) ** 2 + (y - cy) ** 2) / (reach * reach)
                if bulge > 0 and distance - markers[m, 4] * math.sqrt(bulge) < depth[y, x]:
                    for c in range(3):
                        shaded = palette.fixed[colour, c] * (0.6 + 0.4 * math.sqrt(bulge))
                        canvas[y - top, x, c] = int(opacity * shaded + (1 - opacity) * canvas[y - top, x, c])


@njit(cache=True)
def _average(band: Any, n: int, out: Any) -> None:
    sums, share = np.empty(out.shape[1] * n * 3, np.uint16), np.float32(1 / (n * n))
    flat = band.reshape(len(band), -1)
    for y in range(len(out)):
        sums[:] = 0
        for row in flat[y * n : (y + 1) * n]:
            for i in range(len(sums)):
                sums[i] += row[i]
        for x in range(out.shape[1]):
            for c in range(3):
                total = 0
                for i in range(n):
                    total += sums[np.uint64(3 * (x * n + i) + c)]
                out[y, x, c] = int(total * share + 0.5)
