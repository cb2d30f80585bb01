"""Cells out of calcium movies by five pipelines, and how each stands up to noise.

The experiment is Mandelbaum's; see ``docs/pipeline-robustness.md``.
"""

from neurokit_lib.calcium.motion import correct_motion
from neurokit_lib.calcium.noise import add_noise
from neurokit_lib.calcium.pipelines import extract
from neurokit_lib.calcium.scores import jaccard, score
from neurokit_lib.calcium.settings import Settings
from neurokit_lib.calcium.simulation import simulate
from neurokit_lib.calcium.study import run

__all__ = ["Settings", "add_noise", "correct_motion", "extract", "jaccard", "run", "score", "simulate"]
