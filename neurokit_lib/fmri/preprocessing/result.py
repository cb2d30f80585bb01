"""What preprocessing a study leaves: where each session's files are, its quality numbers, and its warnings."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import neurokit_lib
from neurokit_lib.common.errors import StrPath
from neurokit_lib.common.files import write_csv, write_json, write_text
from neurokit_lib.common.markup import counted, summary_html
from neurokit_lib.fmri import space
from neurokit_lib.fmri.images import Grid, files_of
from neurokit_lib.fmri.preprocessing import derivatives
from neurokit_lib.fmri.preprocessing.settings import PreprocessingSettings
from neurokit_lib.fmri.regressors import load_confounds
from neurokit_lib.fmri.store import Stored
from neurokit_lib.fmri.study import Session


@dataclass(frozen=True)
class Done:
    """One finished session, and the three stages that made it."""

    session: Session
    bids_name: str
    motion: Stored
    subject: Stored
    output: Stored

    @property
    def has_t1(self) -> bool:
        return "t1" in self.subject

    @property
    def confounds(self) -> pd.DataFrame:
        """The motion, the displacement and the tissue signals, a row a volume."""
        return load_confounds(self.output.folder / derivatives.CONFOUNDS)


@dataclass(frozen=True)
class PreprocessingResult:
    """What `preprocess_study` returns."""

    settings: PreprocessingSettings
    done: tuple[Done, ...] = field(repr=False)
    failed: dict[str, str]
    """The sessions that could not be preprocessed, each with the reason."""
    simulated: bool

    @property
    def grid(self) -> Grid:
        return space.standard_grid(self.settings.voxel_mm)

    @property
    def inputs(self) -> list[Path]:
        """Every file of the user's that was read."""
        t1s = [file for one in self.done if one.has_t1 and one.session.t1 for file in files_of(one.session.t1)]
        files = [file for one in self.done for file in one.session.files]
        return list(dict.fromkeys(files + t1s)) if self.settings.source else []

    @property
    def quality(self) -> pd.DataFrame:
        """A row a session: motion, temporal SNR, coverage, agreement with the template, and warnings."""
        rows = [
            {"session": one.session.name, "saved_as": one.bids_name}
            | {name: one.output.facts[name] for name in ("n_volumes", "tr_s")}
            | one.output.facts["scores"]
            | {"orientation": one.output.facts["orientation"], "warnings": " ".join(one.output.facts["doubts"])}
            for one in self.done
        ]
        return pd.DataFrame(rows)

    @property
    def warnings(self) -> list[str]:
        """The sessions that failed, and whatever looks wrong in the others."""
        names: dict[str, list[str]] = {}
        for one in self.done:
            for doubt in one.output.facts["doubts"]:
                names.setdefault(doubt, []).append(one.session.name)
        doubts = [
            doubt if len(found) == len(self.done) else f"{', '.join(found)}: {doubt}" for doubt, found in names.items()
        ]
        return [f"{name} failed. {error}" for name, error in self.failed.items()] + doubts

    @property
    def notes(self) -> list[str]:
        """The steps that were skipped or changed for want of input."""
        notes = []
        if self.settings.slice_order == "auto" and any(one.output.facts["slice_times"] is None for one in self.done):
            notes.append("Slice timing was skipped where no sidecar asks for it. Set slice_order if you know it.")
        if self.settings.use_t1 and not all(one.has_t1 for one in self.done):
            notes.append("Where no T1 was found, the mean EPI was normalised directly. Set t1 to use one.")
        if any(one.motion.facts["has_nans"] for one in self.done):
            notes.append("NaN values were replaced by the mean of their neighbours, or by zero.")
        return notes

    def headline(self) -> dict[str, Any]:
        """The numbers that a batch lists."""
        table = self.quality
        return {
            "simulated": self.simulated,
            "n_sessions": len(self.done),
            "n_failed": len(self.failed),
            "n_with_warnings": int((table.warnings != "").sum()),
            "mean_displacement_mm": round(float(table.mean_displacement_mm.mean()), 4),
            "median_tsnr": round(float(table.median_tsnr.median()), 1),
            "least_agreement": round(float(table.epi_agreement.min()), 3),
        }

    def methods(self) -> str:
        """A methods paragraph, written from the settings and from what each session allowed."""
        settings, n = self.settings, len(self.done)

        def where(count: int, sentence: str) -> str:
            return "" if not count else f"{sentence}." if count == n else f"{sentence} ({count} of {n} runs)."

        with_t1 = sum(one.has_t1 for one in self.done)
        warped = sum("forward" in one.subject and not one.has_t1 for one in self.done)
        parts = [
            "All data were simulated." * self.simulated,
            f"{n} {'run was' if n == 1 else 'runs were'} preprocessed with neurokit-lib {neurokit_lib.__version__}.",
            f"We dropped {counted(settings.n_dummies, 'volume')} from the start of each run."
            * bool(settings.n_dummies),
            "Head motion was estimated by rigid least squares, within and then between a subject's runs.",
            where(
                sum(one.output.facts["slice_times"] is not None for one in self.done),
                f"Slices were shifted to {settings.slice_time_ref:g} of the TR by Fourier interpolation",
            ),
            where(
                with_t1,
                "The mean EPI was coregistered with the T1 by mutual information (dipy). The T1 was segmented by a"
                " Gaussian mixture with tissue priors and a bias field, in turn with an affine"
                f"{' and symmetric diffeomorphic (SyN)' * settings.nonlinear} registration to the"
                f" {derivatives.SPACE} template",
            ),
            where(
                n - with_t1,
                f"The mean EPI was registered by an affine to the {derivatives.SPACE} tissue maps,"
                " mixed to its contrast",
            ),
            where(warped, "A restrained symmetric diffeomorphic (SyN) warp followed"),
            f"Each volume was resampled once, by cubic spline, to {settings.voxel_mm:g} mm voxels"
            + (f", and smoothed with a {settings.smoothing_mm:g} mm FWHM Gaussian." if settings.smoothing_mm else "."),
        ]
        return " ".join(filter(None, parts))

    def export(self, folder: StrPath) -> None:
        """Write the BIDS derivatives into a new folder, or bring an earlier export up to date."""
        runs = [
            derivatives.Exported(
                one.bids_name, one.motion.facts["images_digest"], one.output.folder, one.subject.folder
            )
            for one in self.done
        ]
        derivatives.export(Path(folder).expanduser(), runs, self.simulated)

    def save(self, folder: StrPath) -> None:
        """Write ``derivatives/``, the quality table and the methods paragraph."""
        self.export(Path(folder, "derivatives"))
        write_csv(Path(folder, "quality.csv"), self.quality)
        write_text(Path(folder, "methods.txt"), self.methods() + "\n")
        about = {"format": derivatives.FORMAT, **self.headline(), "failed": self.failed, "warnings": self.warnings}
        write_json(Path(folder, "results.json"), about)

    def _repr_html_(self) -> str:
        numbers = self.headline()
        names = (
            "Sessions",
            "Failed",
            "With warnings",
            "Mean displacement (mm)",
            "Median temporal SNR",
            "Least agreement with the template",
        )
        title = "Simulated scans" if numbers.pop("simulated") else "Preprocessed scans"
        return summary_html(title, dict(zip(names, numbers.values(), strict=True)))
