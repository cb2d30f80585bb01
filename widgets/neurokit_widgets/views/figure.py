"""A matplotlib figure as a widget."""

import ipywidgets as W
from matplotlib.figure import Figure

from neurokit_lib.common.plotting import png_bytes


class FigureView(W.Image):
    """Shows the last figure that it was given, which it keeps as `figure`."""

    def __init__(self) -> None:
        super().__init__(format="png")
        self.figure: Figure | None = None

    def show(self, figure: Figure) -> None:
        self.figure, self.value = figure, png_bytes(figure, dpi=100)
