"""What a report's folder holds besides its study's results."""

import json
import platform
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import neurokit_lib
from neurokit_lib.common.cache import files_under, sha256
from neurokit_lib.common.errors import StrPath
from neurokit_lib.common.files import write_json

FORMAT = 1
VARIABLE = "NEUROKIT_REPORT_FOLDER"
"""Set in the kernel of a report: where its notebook saves results."""

PAGE, SETTINGS, PROVENANCE = "report.html", "settings.yaml", "provenance.json"
SUMMARY, PICTURE = "summary.json", "picture.png"


def is_report(folder: Path) -> bool:
    """Whether `folder` holds a finished report."""
    return all((folder / name).is_file() for name in (PAGE, SETTINGS, PROVENANCE))


def write_summary(folder: Path, headline: Mapping[str, Any], inputs: Iterable[StrPath]) -> None:
    """Record the headline numbers, and any files read that no setting names."""
    numbers = {name: None if value != value else value for name, value in headline.items()}  # JSON has no NaN
    other_inputs = [str(Path(path).absolute()) for path in inputs]
    write_json(folder / SUMMARY, {"format": FORMAT, "headline": numbers, "other_inputs": other_inputs})


def read_summary(folder: Path) -> dict[str, Any]:
    return json.loads((folder / SUMMARY).read_text("utf-8"))


def write_provenance(folder: Path, report: str, seed: int | None, inputs: Iterable[StrPath]) -> dict[str, Any]:
    """Record what made the report: versions, seed and the SHA-256 of every input file."""
    files = dict.fromkeys(file for path in inputs for file in files_under(path))
    provenance = {
        "format": FORMAT,
        "report": report,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "platform": platform.platform(),
        "versions": _versions(),
        "seed": seed,
        "inputs": [{"path": str(file), "bytes": file.stat().st_size, "sha256": sha256(file)} for file in files],
    }
    write_json(folder / PROVENANCE, provenance)
    return provenance


def _versions() -> dict[str, str]:
    installed = {_canonical(found.name): found.version for found in metadata.distributions() if found.name}
    needed = [_canonical(re.split(r"[^\w.-]", line)[0]) for line in metadata.requires("neurokit-lib") or ()]
    ours = {"neurokit-lib": neurokit_lib.__version__, "python": platform.python_version()}
    return ours | {name: installed[name] for name in needed if name in installed}


def _canonical(name: str) -> str:
    return name.lower().replace("_", "-")
