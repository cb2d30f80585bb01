"""From settings to saved pictures: what the notebook, its panel and its report all run."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from neurokit_lib.common.errors import InputWarning, StrPath
from neurokit_lib.common.files import whole_file, write_csv
from neurokit_lib.common.markup import summary_html
from neurokit_lib.rendering.camera import Camera
from neurokit_lib.rendering.export import save_turntable
from neurokit_lib.rendering.frame import Frame, render
from neurokit_lib.rendering.palette import check_style
from neurokit_lib.rendering.scene import Scene
from neurokit_lib.rendering.settings import Settings, view_numbers
from neurokit_lib.rendering.sources import forest, load_scene, read_values

SCENE_SETTINGS = ("source", "um_per_unit", "arrangement", "n_cells", "concentration", "seed", "values_file")
MESH_RESOLUTIONS = ((2, 3), (4, 6), (8, 12))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A scene and its settings. Pictures are drawn when they are first asked for."""

    settings: Settings
    scene: Scene
    loaded: Scene | None
    """The source's cells, before they were arranged."""

    @property
    def size(self) -> tuple[int, int]:
        return self.settings.width_px, self.settings.height_px

    @property
    def framing_distance(self) -> float:
        """How far the camera stands at zoom 1."""
        return self.scene.radius / math.tan(math.radians(self.settings.fov_deg) / 2)

    @property
    def camera(self) -> Camera:
        settings = self.settings
        return self.camera_at(settings.azimuth_deg, settings.elevation_deg, settings.zoom, *settings.target_um)

    def camera_at(self, azimuth_deg: float, elevation_deg: float, zoom: float, *target_um: float) -> Camera:
        target, distance = target_um or self.scene.center, self.framing_distance / zoom
        return Camera.orbit(target, distance, azimuth_deg, elevation_deg, self.settings.fov_deg)

    @cached_property
    def frame(self) -> Frame:
        return render(self.scene, self.camera, self.size, self.settings)

    def other_views(self, size: tuple[int, int]) -> list[Frame]:
        cameras = (self.camera_at(*view_numbers(view)) for view in self.settings.views)
        return [render(self.scene, camera, size, self.settings) for camera in cameras]

    def cells(self) -> pd.DataFrame:
        """A row a cell: where it is, how far from the camera, and how much of the picture it takes."""
        scene, n = self.scene, len(self.scene.cells)
        table = pd.DataFrame(scene.positions, columns=["x_um", "y_um", "z_um"]).rename_axis("cell").reset_index()
        table.insert(1, "name", [cell.name for cell in scene.cells])
        return table.assign(
            segments=np.bincount(scene.geometry.cells, minlength=n),
            distance_um=np.linalg.norm(scene.positions - self.camera.position, axis=1),
            pixels=np.bincount(self.frame.cell[self.frame.cell >= 0], minlength=n),
            value=np.nan if scene.values is None else scene.values,
            simulated=[cell.simulated for cell in scene.cells],
        )

    def triangles(self) -> dict[str, int]:
        """The triangles of a cone for every segment, at each resolution: two for each point between two rings."""
        n = self.scene.n_segments
        return {f"{rings} rings × {points} points": 2 * points * (rings - 1) * n for rings, points in MESH_RESOLUTIONS}

    def headline(self) -> dict[str, Any]:
        return {
            "simulated": self.scene.simulated,
            "cells": len(self.scene.cells),
            "cells in view": int((self.cells().pixels > 0).sum()),
            "segments": self.scene.n_segments,
            "triangles of a 4 × 6 mesh": self.triangles()["4 rings × 6 points"],
            "pixels covered (%)": 100 * float(np.isfinite(self.frame.depth).mean()),
        }

    def save_turntable(self, path: StrPath) -> None:
        n_frames = self.settings.turntable_frames or 180
        save_turntable(self.scene, self.camera, path, self.size, self.settings, n_frames=n_frames)

    def save(self, folder: StrPath) -> None:
        """Write each view as PNG, the main one's maps as NPZ, the cells as CSV and, if asked for, the turntable."""
        folder, frame = Path(folder), self.frame
        for number, view in enumerate([frame, *self.other_views(self.size)], 1):
            view.save(folder / f"view_{number}.png")
        with whole_file(folder / "view_1.npz") as draft:
            np.savez_compressed(draft, format=1, depth_um=frame.depth, cell=frame.cell, simulated=self.scene.simulated)
        write_csv(folder / "cells.csv", self.cells())
        if self.settings.turntable_frames:
            self.save_turntable(folder / "turntable.mp4")

    def _repr_html_(self) -> str:
        return summary_html("The scene", self.headline())


def run(settings: Settings, previous: Result | None = None) -> Result:
    """Load or simulate the scene. Whatever still holds of a `previous` result is reused."""

    def same(*names: str) -> bool:
        return previous is not None and all(getattr(previous.settings, n) == getattr(settings, n) for n in names)

    if previous and same("source", "um_per_unit"):
        loaded = previous.loaded
    else:
        loaded = load_scene(settings.source, um_per_unit=settings.um_per_unit) if settings.source else None
    scene = previous.scene if previous and same(*SCENE_SETTINGS) else _arranged(loaded, settings)
    check_style(scene, settings)
    return Result(settings, scene, loaded)


def _arranged(loaded: Scene | None, settings: Settings) -> Scene:
    def planted(n_cells: int) -> Scene:
        return forest(
            loaded.cells if loaded else None, n_cells=n_cells, concentration=settings.concentration, seed=settings.seed
        )

    if loaded is None:
        scene = planted(settings.n_cells)
    elif settings.arrangement == "forest":
        values = None if loaded.values is None else np.resize(loaded.values, settings.n_cells)
        scene = replace(planted(settings.n_cells), files=loaded.files, values=values)
    elif settings.arrangement == "auto" and Path(settings.source).expanduser().is_dir() and _share_a_place(loaded):
        message = "The cells were traced around one origin, so they were spread out. Set arrangement to change that."
        warnings.warn(message, InputWarning, stacklevel=3)
        scene = replace(planted(len(loaded.cells)), files=loaded.files)
    else:
        scene = loaded
    return scene.with_values(read_values(settings.values_file, scene)) if settings.values_file else scene


def _share_a_place(scene: Scene) -> bool:
    """Whether somata lie within a micrometre of each other, as no two real ones do."""
    return bool((KDTree(scene.positions).query(scene.positions, 2)[0][:, 1] < 1).any())
