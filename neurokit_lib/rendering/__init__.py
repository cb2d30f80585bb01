"""Illustrative pictures of many neurons, drawn straight from their skeletons.

The method is that of Mendoza Mendoza and colleagues, patent ES 2 561 914; see ``docs/scene-explorer.md``.
"""

from neurokit_lib.rendering.camera import Camera
from neurokit_lib.rendering.export import save_turntable
from neurokit_lib.rendering.frame import Frame, render
from neurokit_lib.rendering.scene import Scene
from neurokit_lib.rendering.settings import Settings, Style
from neurokit_lib.rendering.sources import forest, load_scene
from neurokit_lib.rendering.study import run

__all__ = ["Camera", "Frame", "Scene", "Settings", "Style", "forest", "load_scene", "render", "run", "save_turntable"]
