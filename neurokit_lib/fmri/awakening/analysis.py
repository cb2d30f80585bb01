"""From settings to a result: find the sessions, analyse each, and gather them."""

import dataclasses

from neurokit_lib.common.cache import cache_folder
from neurokit_lib.common.cluster import run_all
from neurokit_lib.common.errors import InputError
from neurokit_lib.fmri.awakening.group_lags import study_lags
from neurokit_lib.fmri.awakening.result import AwakeningResult
from neurokit_lib.fmri.awakening.session import WHOLE_RUN, Job, analyse_session
from neurokit_lib.fmri.awakening.settings import AwakeningSettings
from neurokit_lib.fmri.awakening.simulate import simulated_study
from neurokit_lib.fmri.images import Grid
from neurokit_lib.fmri.nodes import holds_nodes
from neurokit_lib.fmri.store import Stored
from neurokit_lib.fmri.study import Session, find_sessions, is_simulated, with_files

_VIEW_ONLY = ("contrast", "unit", "correction", "alpha", "min_cluster_voxels")


def analyse(settings: AwakeningSettings | None = None, previous: AwakeningResult | None = None) -> AwakeningResult:
    """Analyse a study. Sessions are cached by content and settings; one that fails is named and left out.

    Where the settings differ from those of `previous` only in contrast, unit or threshold, no file is read.
    """
    settings = settings or AwakeningSettings()
    view = {name: getattr(settings, name) for name in _VIEW_ONLY}
    if previous is not None and dataclasses.replace(previous.settings, **view) == settings:
        result = dataclasses.replace(previous, settings=settings)
    else:
        result = _from_files(settings)
    if result.contrast:
        result.contrast_map()  # a contrast that the study cannot give is refused now, not in the middle of a figure
    return result


def _from_files(settings: AwakeningSettings) -> AwakeningResult:
    sessions = _sessions(settings)
    grid, cache = _study_grid(sessions), cache_folder("awakening")
    jobs = [Job(session, settings, grid, cache, settings.seed_files()) for session in sessions]
    outcomes = run_all(analyse_session, jobs, "Sessions", scheduler=settings.scheduler, n_workers=1)
    by_name = {outcome.item.session.name: outcome for outcome in outcomes}
    failed = {session.name: by_name[session.name].error for session in sessions if by_name[session.name].error}
    if len(failed) == len(sessions):
        first = next(iter(failed.values()))
        raise InputError(first if len(failed) == 1 else f"All {len(failed)} sessions failed. The first: {first}")
    done = [(session, Stored(folder)) for session in sessions if (folder := by_name[session.name].value)]
    stored = [results for _, results in done]
    windows = [w for w in (*settings.windows, WHOLE_RUN) if any(w in s.facts["windows"] for s in stored)]
    lags = {window: study_lags(stored, window, settings, grid, cache) for window in windows}
    return AwakeningResult(settings, tuple(done), failed, grid, lags, is_simulated(sessions[0]))


def _sessions(settings: AwakeningSettings) -> list[Session]:
    sessions = find_sessions(settings.source or simulated_study(settings), settings.task, prefer_derivatives=True)
    if settings.confounds and len(sessions) > 1:
        raise InputError(f"belongs to one run, but the study has {len(sessions)}. Clear confounds.", settings.confounds)
    return with_files(sessions, **{name: getattr(settings, name) for name in ("events", "stages", "confounds", "mask")})


def _study_grid(sessions: list[Session]) -> Grid | None:
    """The grid of the first session that opens."""
    if holds_nodes(sessions[0].bold):
        return None
    for session in sessions[:-1]:
        try:
            return session.open().grid
        except InputError:
            continue  # it is named later, with the others that fail
    return sessions[-1].open().grid
