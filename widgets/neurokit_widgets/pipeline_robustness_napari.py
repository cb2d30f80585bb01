"""Accepting and rejecting cells in napari."""

from collections.abc import Callable
from typing import Any

import numpy as np

from neurokit_lib.calcium.figures import grey_range
from neurokit_lib.calcium.study import Result
from neurokit_lib.common.plotting import ORANGE, PURPLE


class Curator:
    """Keeps a viewer showing a result. A click calls `select`, and a double click `judge`, with a cell's number."""

    def __init__(self, viewer: Any, select: Callable[[int], None], judge: Callable[[int, bool], None]) -> None:
        self.viewer, self._select, self._judge = viewer, select, judge
        self._result: Result | None = None
        self._layers: list[Any] = []
        viewer.mouse_drag_callbacks.append(self._clicked)
        viewer.mouse_double_click_callbacks[:] = [self._double_clicked]  # in place of napari's zoom

    def show(self, result: Result) -> None:
        """Draw a result. When only verdicts have changed, only the colours do."""
        previous, self._result, cells = self._result, result, result.cells
        colours = [ORANGE if accepted else PURPLE for accepted in cells.accepted]
        if previous and previous.trial == result.trial:
            if colours:
                self._layers[-1].edge_color = colours
            return
        for layer in self._layers:
            if layer in self.viewer.layers:
                self.viewer.layers.remove(layer)
        label, mean = " (simulated)" if result.simulated else "", np.asarray(cells.image)
        limits = grey_range(result.movie[len(result.movie) // 2])
        self._layers = [
            self.viewer.add_image(
                result.movie, name=f"Movie{label}", contrast_limits=limits, rgb=False, multiscale=False
            ),
            self.viewer.add_image(mean, name=f"Mean{label}", contrast_limits=grey_range(mean), opacity=0.5, rgb=False),
            self.viewer.add_shapes(name="Cells: double-click to accept or reject", ndim=2),
        ]
        if colours:
            outlines = [cells.outline(cell)[:-1] for cell in range(len(cells))]
            self._layers[-1].add_polygons(outlines, edge_color=colours, face_color="transparent", edge_width=0.5)
        self._layers[-1].editable = False

    def _under(self, event: Any) -> int | None:
        """Of the cells that cover the pointer, the one whose centre is nearest."""
        assert self._result
        cells, point = self._result.cells, np.rint(event.position[-2:]).astype(int)
        if not ((point >= 0) & (point < cells.frame_shape)).all():
            return None
        covering = cells.footprints[:, [np.ravel_multi_index(tuple(point), cells.frame_shape)]].nonzero()[0]
        return min(covering.tolist(), key=lambda cell: np.hypot(*(cells.centers[cell] - point)), default=None)

    def _clicked(self, _viewer: Any, event: Any) -> None:
        if (cell := self._under(event)) is not None:
            self._select(cell)

    def _double_clicked(self, _viewer: Any, event: Any) -> None:
        if self._result and (cell := self._under(event)) is not None:
            self._judge(cell, not self._result.cells.accepted[cell])
