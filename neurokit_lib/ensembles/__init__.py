"""Groups of cells that are active together, and whether they survive a change of frame rate.

The experiment is that of Mandelbaum's thesis; see ``docs/ensembles.md``.
"""

from neurokit_lib.ensembles.detection import find
from neurokit_lib.ensembles.experiment import across_rates
from neurokit_lib.ensembles.found import Ensembles
from neurokit_lib.ensembles.raster import Raster
from neurokit_lib.ensembles.reading import load_raster
from neurokit_lib.ensembles.scores import best_match
from neurokit_lib.ensembles.settings import Settings
from neurokit_lib.ensembles.simulation import simulate
from neurokit_lib.ensembles.study import run

__all__ = ["Ensembles", "Raster", "Settings", "across_rates", "best_match", "find", "load_raster", "run", "simulate"]
