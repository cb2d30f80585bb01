"""A stack of frames that is sliced like an array and read only where it is sliced."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from neurokit_lib.common.errors import InputError
from neurokit_lib.common.markup import summary_html

BLOCK_BYTES = 16 * 2**20


@dataclass(frozen=True, eq=False)
class Movie:
    """Frames of shape (t, row, col), in the file's own type: nothing is rescaled, so nothing wraps or clips.

    Indexing returns a NumPy array. Time is indexed on its own, before rows and columns.
    """

    path: Path
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    read: Callable[[NDArray[np.intp]], NDArray[Any]] = field(repr=False)
    """Given frame numbers, shape (n,), returns those frames, shape (n, row, col)."""
    rate_hz: float | None = None
    """The frame rate, when the file states one."""
    simulated: bool = False

    ndim = 3

    @classmethod
    def from_array(cls, frames: NDArray[Any], rate_hz: float | None = None, name: str = "array") -> "Movie":
        """An array of shape (t, row, col) as a movie, without copying it."""
        if frames.ndim != 3 or frames.dtype.kind not in "biuf" or not frames.size:
            found = "a still image" if frames.ndim == 2 else f"of shape {frames.shape} and type {frames.dtype}"
            raise InputError(f"The array is {found}, where a movie has real numbers by time, row and column.")
        return cls(Path(name), frames.shape, frames.dtype, frames.__getitem__, rate_hz)

    def part(self, frames: Any = slice(None), rows: slice = slice(None), columns: slice = slice(None)) -> "Movie":
        """Some frames, cropped, and still unread. The rate is kept as it is."""
        numbers = self._chosen(frames)
        shape = (len(numbers), len(range(self.shape[1])[rows]), len(range(self.shape[2])[columns]))
        return replace(self, shape=shape, read=partial(_read_part, self, numbers, rows, columns))

    def blocks(self) -> Iterator[NDArray[Any]]:
        """All the frames in order, a few at a time, each block of shape (n, row, col)."""
        for start in range(0, len(self), self._block_frames):
            yield self.read(np.arange(start, min(start + self._block_frames, len(self))))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> NDArray[Any]:
        when, *where = key if isinstance(key, tuple) and key else (key,)
        if when is Ellipsis:
            when, where = (where[0], where[1:]) if len(where) == 3 else (slice(None), [..., *where])
        if isinstance(when, int | np.integer):
            return self.read(np.array([range(len(self))[when]]))[(0, *where)]
        numbers = np.arange(*when.indices(len(self))) if isinstance(when, slice) else self._chosen(when)
        crop = (slice(None), *where)
        result = np.empty((len(numbers), *np.empty((0, *self.shape[1:]))[crop].shape[1:]), self.dtype)
        for start in range(0, len(numbers), step := self._block_frames):
            result[start : start + step] = self.read(numbers[start : start + step])[crop]
        return result

    def __iter__(self) -> Iterator[NDArray[Any]]:
        for block in self.blocks():
            yield from block

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def _chosen(self, when: Any) -> NDArray[np.intp]:
        numbers = np.arange(len(self))[when]
        if numbers.ndim != 1:
            raise IndexError("frames are chosen by a number, a slice, or a flat list")
        return numbers

    @property
    def _block_frames(self) -> int:
        return max(1, BLOCK_BYTES // (self.shape[1] * self.shape[2] * self.dtype.itemsize))

    def _repr_html_(self) -> str:
        facts = {"Frames": len(self), "Rows": self.shape[1], "Columns": self.shape[2], "Type": self.dtype}
        return summary_html(self.path.name, {**facts, "Frame rate (Hz)": self.rate_hz})


def _read_part(whole: Movie, chosen: NDArray[np.intp], rows: slice, columns: slice, numbers: Any) -> NDArray[Any]:
    return whole[chosen[numbers], rows, columns]
