"""fMRI of sleep and waking: preprocessing, the general linear model, connectivity and lag threads."""

from neurokit_lib.fmri.awakening.analysis import analyse
from neurokit_lib.fmri.awakening.settings import AwakeningSettings
from neurokit_lib.fmri.awakening.simulate import simulate_study
from neurokit_lib.fmri.glm import fit_glm
from neurokit_lib.fmri.lags import lag_projection, lag_threads, time_delays
from neurokit_lib.fmri.preprocessing.batch import preprocess_study
from neurokit_lib.fmri.preprocessing.motion import realign
from neurokit_lib.fmri.preprocessing.pipeline import preprocess
from neurokit_lib.fmri.preprocessing.settings import PreprocessingSettings
from neurokit_lib.fmri.stages import load_stages

__all__ = [
    "AwakeningSettings",
    "PreprocessingSettings",
    "analyse",
    "fit_glm",
    "lag_projection",
    "lag_threads",
    "load_stages",
    "preprocess",
    "preprocess_study",
    "realign",
    "simulate_study",
    "time_delays",
]
