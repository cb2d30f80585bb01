"""Image stacks on disk, read a few frames at a time; regions drawn on them; and cells extracted from them."""

from neurokit_lib.movies.cells import Cells, Rois
from neurokit_lib.movies.importers import is_cells, load_cells
from neurokit_lib.movies.loading import load
from neurokit_lib.movies.movie import Movie
from neurokit_lib.movies.rois import load_rois
from neurokit_lib.movies.tiff import save_tiff

__all__ = ["Cells", "Movie", "Rois", "is_cells", "load", "load_cells", "load_rois", "save_tiff"]
