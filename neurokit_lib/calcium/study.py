"""From settings to saved cells and a sweep: what the notebook, its panel and its report all run."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurokit_lib.calcium import external, pipelines
from neurokit_lib.calcium.curation import curated
from neurokit_lib.calcium.frames import projection
from neurokit_lib.calcium.recording import Origin, Recording, open_recording, reference_cells
from neurokit_lib.calcium.scores import score
from neurokit_lib.calcium.settings import Settings
from neurokit_lib.calcium.sweep import Sweep, run_sweep
from neurokit_lib.calcium.trials import Trial, perform
from neurokit_lib.common.errors import StrPath
from neurokit_lib.common.files import write_csv
from neurokit_lib.common.markup import summary_html
from neurokit_lib.movies import Cells, Movie

MOVIE_SETTINGS = ("source", "channel", "plane", "dataset", "crop", "max_frames", "one_photon", "seed")
SCORE_NAMES = {"precision": "precision", "recall": "recall", "f1": "F1", "trace_r": "median trace r"}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One pipeline's cells at one level of noise. The `sweep` is run when it is first asked for."""

    settings: Settings
    trial: Trial
    recording: Recording
    movie: Movie
    """With the noise."""
    found: Cells
    """As the pipeline judged them."""
    cells: Cells
    """With the user's verdicts."""
    reference: Cells | None

    @cached_property
    def sweep(self) -> Sweep:
        return run_sweep(self.trial.origin, self.settings, self.reference)

    @property
    def simulated(self) -> bool:
        return self.movie.simulated

    @property
    def reference_name(self) -> str:
        return "supplied ROIs" if self.settings.rois_file else "true cells"

    def scores(self) -> dict[str, float]:
        """Of the accepted cells against the reference; empty when there is none."""
        accepted = self.cells.only(self.cells.accepted)
        return {} if self.reference is None else score(self.reference, accepted, self.settings.match_px)

    def facts(self) -> dict[str, Any]:
        """The movie and its cells, without the sweep."""
        return {
            "movie": self.movie.path.name,
            "simulated": self.simulated,
            "frames": len(self.movie),
            "frame rate (Hz)": self.cells.rate_hz,
            "pipeline": self.cells.pipeline,
            "added noise (%)": self.settings.noise_percent,
            "candidates": len(self.cells),
            "cells": int(self.cells.accepted.sum()),
            "verdicts changed by the user": int((self.cells.accepted != self.found.accepted).sum()),
            **{SCORE_NAMES[name]: value for name, value in self.scores().items()},
        }

    def headline(self) -> dict[str, Any]:
        """The facts, and each pipeline's Jaccard index under the most noise."""
        runs = self.sweep.runs
        level, first = runs.noise_percent.max(), self.settings.registrations[0]
        last = runs[(runs.noise_percent == level) & (runs.registration == first)].groupby("pipeline", sort=False)
        ends = {
            f"{name}: Jaccard at {level:g}%": rows.jaccard.mean() if "ok" in set(rows.status) else rows.status.iloc[0]
            for name, rows in last
        }
        return self.facts() | ends | {"failed runs": int((runs.status == "failed").sum())}

    def save(self, folder: StrPath) -> None:
        """Write the cells as NPZ, CSV and ImageJ ROIs, and the motion and the sweep as CSV."""
        folder, label = Path(folder), {"simulated": self.simulated}
        self.cells.export(folder)
        if (shifts := self.cells.shifts) is not None:
            motion = {"frame": np.arange(len(shifts)), "row_px": shifts[:, 0], "col_px": shifts[:, 1]}
            write_csv(folder / "motion.csv", pd.DataFrame(motion).assign(**label))
        for name, table in (("sweep", self.sweep.runs), ("agreement", self.sweep.agreement)):
            write_csv(folder / f"{name}.csv", table.assign(noise=self.settings.noise, **label))

    def _repr_html_(self) -> str:
        return summary_html("The cells", self.facts())


def run(settings: Settings, previous: Result | None = None) -> Result:
    """Open or simulate the movie, and extract its cells. What still holds of a `previous` result is reused."""
    same_movie = previous and all(
        getattr(previous.settings, name) == getattr(settings, name) for name in MOVIE_SETTINGS
    )
    origin = previous.trial.origin if previous and same_movie else Origin.of(settings)
    recording = open_recording(origin)
    pipelines.check_request(recording.movie, settings.pipeline, settings.motion, settings.cell_diameter_px)
    rate_hz = pipelines.frame_rate(recording.movie, settings.rate_hz)
    trial = Trial.of(origin, settings, settings.pipeline, settings.noise_percent)
    if previous and _reference_key(previous.trial.origin, previous.settings) == _reference_key(origin, settings):
        reference = previous.reference
    else:
        reference = reference_cells(origin, settings)
    found = previous.found if previous and previous.trial == trial else trial.recall()
    if found is None:
        trial.remember(found := perform(trial))
    movie = trial.movie()
    found = replace(found, rate_hz=rate_hz, image=projection(movie) if found.image is None else found.image)
    cells = curated(found, (settings.accept_at, settings.reject_at))
    return Result(settings, trial, recording, movie, found, cells, reference)


def _reference_key(origin: Origin, settings: Settings) -> tuple[Any, ...]:
    return origin, settings.rois_file, settings.motion, settings.cell_diameter_px


def availability() -> pd.DataFrame:
    """Each pipeline, and whether it can run here."""
    rows = [(name, "built in") for name in pipelines.BUILT_IN]
    for name in external.NAMES:
        rows.append(
            (name, f"version {found.version}" if (found := external.installed(name)) else external.missing(name))
        )
    return pd.DataFrame(rows, columns=["pipeline", "status"])
