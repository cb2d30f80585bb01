"""Size limits, and the refusal of a file that a library fails to read."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from neurokit_lib.common.errors import InputError

MAX_FRAME_BYTES = 2**29
MAX_FRAME_PIXELS = 2**26
MAX_ARRAY_BYTES = 2**32
MAX_FRAMES = 10**8


@contextmanager
def blaming(file: Path, kind: str) -> Iterator[None]:
    """Turn whatever reading `file` raises into an InputError: decoders raise many kinds on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise InputError(f"cannot be read as {kind} ({cause}). Is it damaged or cut short?", file) from None


def check_array(shape: Sequence[int], itemsize: int, file: Path) -> None:
    """Refuse, before it is allocated, an array that would have to be held whole and is too large."""
    if math.prod(map(int, shape)) * itemsize > MAX_ARRAY_BYTES:
        limit = f"{MAX_ARRAY_BYTES // 2**30} GB"
        raise InputError(f"claims an array of shape {tuple(shape)}, above the limit of {limit}.", file)


def check_frame(rows: float, columns: float, file: Path) -> tuple[int, int]:
    """A frame's shape as whole numbers, unless it is empty or past the limit."""
    if not (rows >= 1 and columns >= 1 and int(rows) * int(columns) <= MAX_FRAME_PIXELS):
        raise InputError(f"claims frames of {rows} by {columns} pixels; the limit is {MAX_FRAME_PIXELS:,}.", file)
    return int(rows), int(columns)
