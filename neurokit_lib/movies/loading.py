"""From a path to the reader of its format."""

import re
from pathlib import Path

from neurokit_lib.common.errors import InputError, StrPath, existing
from neurokit_lib.movies import tiff
from neurokit_lib.movies.movie import Movie


def load(path: StrPath, *, channel: int | None = None, plane: int | None = None) -> Movie:
    """Open a TIFF stack, or a folder of TIFFs joined in natural order (1, 2, 10), without reading its frames.

    Parameters
    ----------
    channel, plane
        Which to take, counting from 1. Needed only when the files hold several.

    Returns
    -------
    Movie
        Lazy and sliceable, shape (t, row, col).
    """
    found = existing(path)
    files = _files_in(found) if found.is_dir() else [found]
    if files[0].suffix.lower() not in tiff.SUFFIXES:
        raise InputError(f"is not a movie that can be read. Choose {', '.join(tiff.SUFFIXES)}.", found)
    return tiff.open_tiffs(found, files, channel, plane)


def _files_in(folder: Path) -> list[Path]:
    try:
        files = [f for f in folder.iterdir() if f.suffix.lower() in tiff.SUFFIXES and f.name[0] != "."]
    except OSError as error:
        raise InputError(f"cannot be listed ({error.strerror}).", folder) from None
    if not files:
        raise InputError("holds no TIFF files. Choose the folder that has the frames.", folder)
    return sorted(files, key=_natural)


def _natural(file: Path) -> list[int | str]:
    return [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+)", file.stem.casefold()))]
