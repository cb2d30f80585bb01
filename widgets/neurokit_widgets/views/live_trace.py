"""Scrolling traces beside a camera frame, on which an ROI can be drawn."""

import json
import struct
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import anywidget
import numpy as np
import traitlets
from numpy.typing import NDArray


class LiveTrace(anywidget.AnyWidget):
    """Draws the last scene that it was given. Each is whole, so a browser that falls behind just skips some.

    `on_outline` gets the (row, col) vertices that the user drew, and whether Shift was held to add them.
    """

    _esm = (files("neurokit_widgets.static") / "live_trace.js").read_text("utf-8")
    _css = (files("neurokit_widgets.static") / "live_trace.css").read_text("utf-8")
    packet = traitlets.Bytes().tag(sync=True)

    def __init__(self, on_outline: Callable[[list[list[float]], bool], None]) -> None:
        super().__init__()
        self.scene: Mapping[str, Any] = {}
        self.on_msg(lambda _view, message, _buffers: on_outline(message["outline"], message["add"]))

    def show(self, scene: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> None:
        """Send a scene, with its traces (as float32) and images (uint8) in binary. ``live_trace.js`` lists the keys."""
        parts, places, offset = [], {}, 0
        for name, array in arrays.items():
            data = array.tobytes() if array.dtype == np.uint8 else array.astype("<f4").tobytes()
            places[name] = [offset, len(data), array.dtype == np.uint8, *array.shape]
            parts.append(data)
            offset += len(data)
        header = json.dumps({**scene, "arrays": places}).encode()
        self.scene, self.packet = scene, b"".join([struct.pack("<I", len(header)), header, *parts])
