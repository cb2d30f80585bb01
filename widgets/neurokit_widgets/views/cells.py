"""A movie's frame beside its cells, which can be clicked."""

import base64
import io
from importlib.resources import files
from typing import Any

import anywidget
import numpy as np
import traitlets
from numpy.typing import NDArray
from PIL import Image

from neurokit_lib.movies import Cells, Rois


def picture(image: NDArray[Any], limits: tuple[float, float], title: str) -> dict[str, Any]:
    """An image as `CellsView.frame` and `CellsView.mean` hold it."""
    grey = np.clip((image.astype(float) - limits[0]) / (limits[1] - limits[0]), 0, 1)
    Image.fromarray((255 * grey).astype(np.uint8)).save(buffer := io.BytesIO(), "png", compress_level=1)
    png = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    return {"png": png, "rows": image.shape[0], "columns": image.shape[1], "title": title}


class CellsView(anywidget.AnyWidget):
    """`selected` is the number of the cell that was clicked, or -1."""

    _esm = (files("neurokit_widgets.static") / "cells.js").read_text("utf-8")
    frame = traitlets.Dict().tag(sync=True)
    mean = traitlets.Dict().tag(sync=True)
    outlines: Any = traitlets.List().tag(sync=True)
    selected = traitlets.Int(-1).tag(sync=True)

    def outline(self, cells: Cells, reference: Rois | None, *, rejected: bool) -> None:
        """Draw the accepted cells over the rejected ones, and small over large, so that each can be clicked."""
        order = np.lexsort((-cells.areas, cells.accepted)).tolist()
        drawn = [(cells, i, i, "accepted" if cells.accepted[i] else "rejected") for i in order]
        known = [(reference, i, None, "reference") for i in range(len(reference))] if reference else []
        self.outlines = [
            {"cell": cell, "kind": kind, "points": " ".join(f"{x:g},{y:g}" for y, x in rois.outline(i) + 0.5)}
            for rois, i, cell, kind in (*known, *drawn)
            if rejected or kind != "rejected" or cell == self.selected
        ]
