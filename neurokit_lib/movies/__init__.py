"""Image stacks on disk, read a few frames at a time."""

from neurokit_lib.movies.loading import load
from neurokit_lib.movies.movie import Movie

__all__ = ["Movie", "load"]
