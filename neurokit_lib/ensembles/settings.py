"""The parameters of an ensemble analysis."""

from dataclasses import dataclass

from neurokit_lib.common.errors import InputError
from neurokit_lib.common.settings import check, setting

METHODS = ("ica", "svd", "sgc", "kmeans")
ORIENTATIONS = ("auto", "cells_by_frames", "frames_by_cells")


@dataclass(frozen=True)
class Settings:
    """Everything that decides the ensembles. ``neurokit list ensembles`` describes each field."""

    source: str = setting("", "A raster file or a pipeline's result; empty for simulated cells", path=True)
    raster_name: str = setting("", "The array to use, when the source holds several")
    orientation: str = setting("auto", "What the rows and the columns of the array are", choices=ORIENTATIONS)
    use_cells: str = setting("", "Cell numbers from 0, such as 0-100, 120; empty for all")
    rate_hz: float | None = setting(None, "The frame rate, when the source does not state it", unit="Hz", low=1e-3)
    positions_file: str = setting("", "A table of x and y, a row a cell", path=True)
    stimuli_file: str = setting("", "A table with a stimulus for each frame, or with onset and duration", path=True)

    method: str = setting("ica", "How the ensembles are found", choices=METHODS)
    threshold: float = setting(2.0, "A cell is active this far above its mean", unit="SD", low=0, high=6, step=0.1)
    frames_averaged: int = setting(1, "Frames averaged into one, as a slower camera would", low=1, high=200)

    ica_null: str = setting(
        "circular_shift", "What the eigenvalues must exceed", choices=("circular_shift", "marchenko_pastur")
    )
    ica_alpha: float = setting(
        0.005, "The chance that shifted cells alone give an ensemble", low=1e-4, high=0.2, log=True
    )
    ica_residuals: bool = setting(True, "Test what the first components leave, for ensembles that overlap much")
    ica_member_cut: float = setting(
        0.5, "A member's least weight, as a share of the typical member's", low=0.1, high=1, step=0.05
    )
    svd_thresholds: str = setting(
        "fixed", "Use the next three settings, or derive them from shuffles", choices=("fixed", "shuffled")
    )
    svd_least_coactive: int = setting(4, "Fewest active cells for a frame to be kept (pks)", low=1, high=100)
    svd_cosine_cut: float = setting(0.22, "Two frames are alike above this cosine (ticut)", low=0, high=1, step=0.01)
    svd_jaccard_cut: float = setting(0.06, "The cut of the Jaccard step (jcut)", low=0, high=1, step=0.01)
    svd_components: int = setting(
        0, "Singular vectors examined (state_cut); 0 for a quarter of the cells", low=0, high=200
    )
    sgc_alpha: float = setting(
        0.05, "How rarely chance may reach a kept frame's coactivity", low=1e-4, high=0.5, log=True
    )
    sgc_affinity: float = setting(
        0.2, "The least share of an ensemble's frames that a member joins", low=0.05, high=0.95, step=0.05
    )
    sgc_merge: float = setting(0.67, "Ensembles that share more than this are merged", low=0.3, high=1, step=0.01)
    kmeans_clusters: int = setting(6, "The number of clusters; the thesis tried 4 to 9", low=2, high=40)
    kmeans_starts: int = setting(100, "Random starts, of which the best is kept", low=1, high=200)
    kmeans_member_cut: float = setting(
        0.1, "The least share of a cluster's frames that a member joins", low=0.05, high=0.95, step=0.05
    )

    compare: tuple[str, ...] = setting(METHODS, "The methods that the report compares", choices=METHODS)
    longest_average: int = setting(40, "The experiment averages from 1 to this many frames", low=2, high=200)
    smallest_share: float = setting(
        0.138, "The size filter's lower end, as a share of the cells (5 of 36)", low=0, high=1, step=0.002
    )
    largest_share: float = setting(
        0.834, "The size filter's upper end, as a share of the cells (30 of 36)", low=0, high=1, step=0.002
    )

    n_cells: int = setting(36, "Simulated cells", low=4, high=1000)
    n_frames: int = setting(15989, "Simulated frames, at 30 Hz unless a rate is given", low=100, high=100_000)
    n_ensembles: int = setting(4, "Simulated ensembles", low=0, high=30)
    ensemble_size: int = setting(9, "Cells in a simulated ensemble", low=2, high=100)
    overlap: int = setting(2, "Cells that a simulated ensemble shares with the next", low=0, high=20)
    event_rate_hz: float = setting(0.1, "How often a simulated ensemble fires", unit="Hz", low=0.01, high=2, log=True)
    participation: float = setting(0.85, "The chance that a member joins in", low=0.1, high=1, step=0.05)
    jitter_s: float = setting(0.03, "The spread of the members' onsets", unit="s", low=0, high=1, step=0.01)
    duration_s: float = setting(0.2, "How long a simulated cell stays active", unit="s", low=0.01, high=2, step=0.01)
    background_hz: float = setting(0.05, "How often a simulated cell fires alone", unit="Hz", low=0, high=1, step=0.01)
    seed: int = setting(0, "Seeds the simulator, the shuffles and the random starts", low=0, high=2**32 - 1)

    def __post_init__(self) -> None:
        check(self)
        if self.smallest_share > self.largest_share:
            raise InputError("smallest_share is above largest_share, so the size filter would keep nothing.")
