"""Notes, errors and progress, which look the same in every notebook and report."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import ipywidgets as W

from neurokit_lib.common import plotting
from neurokit_lib.common.markup import escape
from neurokit_lib.common.progress import watching

Level = Literal["note", "warning", "error"]

_COLOURS = {"note": plotting.SKY, "warning": plotting.ORANGE, "error": plotting.VERMILION}


def message_html(text: str, level: Level = "note") -> str:
    """A tinted box. Its text takes the page's colour, so that it reads in light and dark themes."""
    colour = _COLOURS[level]
    style = f"border-left:4px solid {colour};background:{colour}22;padding:6px 10px;margin:4px 0;line-height:1.45"
    return f'<div class="nk-{level}" style="{style};white-space:pre-wrap;overflow-wrap:anywhere">{escape(text)}</div>'


class ProgressBar(W.HBox):
    """Shows the loops that run inside `watch`, and is hidden otherwise."""

    def __init__(self) -> None:
        self._bar, self._label, self._drawn = W.FloatProgress(max=1), W.Label(), 0.0
        super().__init__([self._bar, self._label], layout={"display": "none"})

    @contextmanager
    def watch(self) -> Iterator[None]:
        self._drawn = time.monotonic()
        try:
            with watching(self._draw):
                yield
        finally:
            self.layout.display = "none"

    def _draw(self, label: str, done: int, total: int) -> None:
        if done and time.monotonic() - self._drawn < 0.1:
            return
        self._drawn, self.layout.display = time.monotonic(), None
        self._bar.value = done / total if total else 0
        self._label.value = f"{label}: {done} of {total}" if total else label
