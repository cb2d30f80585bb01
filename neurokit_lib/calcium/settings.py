"""The parameters of an extraction, and of the noise sweep around it."""

from dataclasses import dataclass

from neurokit_lib.calcium.curation import places
from neurokit_lib.calcium.motion import METHODS
from neurokit_lib.calcium.noise import KINDS
from neurokit_lib.calcium.pipelines import BUILT_IN, MIN_DIAMETER_PX, MIN_FRAMES, PIPELINES
from neurokit_lib.common.errors import InputError
from neurokit_lib.common.settings import check, setting

REGISTRATIONS = ("own", "shared")


@dataclass(frozen=True)
class Settings:
    """Everything that decides the cells and the sweep. ``neurokit list pipeline_robustness`` describes each field."""

    source: str = setting("", "A movie, or a folder of its frames or chunks; empty for a simulated one", path=True)
    rate_hz: float | None = setting(None, "The frame rate; none for the file's own", unit="Hz", low=0.01, high=10_000)
    cell_diameter_px: float = setting(
        12.0, "The width of a typical cell body", unit="px", low=MIN_DIAMETER_PX, high=100, log=True
    )
    one_photon: bool = setting(False, "Whether the movie, real or simulated, is a one-photon one, as a Miniscope's is")
    channel: int | None = setting(None, "Which channel, when there are several", low=1)
    plane: int | None = setting(None, "Which plane, when there are several", low=1)
    dataset: str = setting("", "Which array of an HDF5 or NWB file, when there are several")
    crop: tuple[int, ...] = setting(
        (), "Top, bottom, left and right of the part to use; empty for all", unit="px", low=0
    )
    max_frames: int | None = setting(None, "Use only this many frames from the start", low=MIN_FRAMES)
    rois_file: str = setting("", "ROIs, or another program's result, to score the cells against", path=True)
    pipeline: str = setting("cnmf", "The pipeline whose cells are shown and saved", choices=PIPELINES)
    motion: str = setting("rigid", "The kind of motion correction", choices=METHODS)
    noise: str = setting("otsu_fluctuating", "The kind of noise", choices=tuple(KINDS))
    noise_percent: float = setting(0.0, "The noise under the cells that are shown and saved", low=0, high=100, step=5)
    accept_at: tuple[str, ...] = setting((), "Candidates to accept, each by its centre as 'row col'")
    reject_at: tuple[str, ...] = setting((), "Cells to reject, each by its centre as 'row col'")
    pipelines: tuple[str, ...] = setting(BUILT_IN, "The pipelines that the sweep compares", choices=PIPELINES)
    levels_percent: tuple[float, ...] = setting(
        (10.0, 25.0, 50.0, 100.0), "The sweep's levels of noise, besides none", low=0, high=100
    )
    n_repeats: int = setting(2, "Draws of the noise at each level", low=1, high=20)
    registrations: tuple[str, ...] = setting(
        REGISTRATIONS, "Each pipeline's own motion correction, or ours before the noise", choices=REGISTRATIONS
    )
    match_px: float = setting(5.0, "Two cells match when their centres are closer", unit="px", low=1, high=30, step=0.5)
    seed: int = setting(0, "Seeds the simulated movie and the noise", low=0, high=2**32 - 1)
    scheduler: str = setting("", "The address of a Dask scheduler for the sweep; empty for this machine")

    def __post_init__(self) -> None:
        check(self)
        if self.crop and not (len(self.crop) == 4 and self.crop[0] < self.crop[1] and self.crop[2] < self.crop[3]):
            raise InputError(f"crop cannot be {list(self.crop)}. Give top, bottom, left, right, such as 0,200,50,250.")
        for name in ("pipelines", "registrations"):
            if not getattr(self, name):
                raise InputError(f"{name} is empty. Choose at least one.")
        places(self.accept_at + self.reject_at)
