"""The tables that come with a run: its events and its confounds."""

import gzip
import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from neurokit_lib.common.clock import seconds_in
from neurokit_lib.common.errors import InputError, StrPath, blaming, existing
from neurokit_lib.common.tables import Column, Table, read_table
from neurokit_lib.common.text import MISSING, is_number, plain
from neurokit_lib.fmri.images import Array

MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
NUISANCE = ("motion", "csf", "white_matter", "global_signal")
HEAD_RADIUS_MM = 50.0
MAX_CONDITIONS = 500
_MAX_UNPACKED_BYTES = 100 * 2**20
_OLD_NAMES = {
    **dict(zip(("x", "y", "z", "rotx", "roty", "rotz"), MOTION, strict=True)),
    "whitematter": "white_matter",
    "globalsignal": "global_signal",
    "framewisedisplacement": "framewise_displacement",
}
_FAMILIES = {
    "motion": r"(trans|rot)_[xyz]",
    "csf": r"(csf|ventricles?)(_left|_right)?",
    "white_matter": r"(white_matter|wm)(_left|_right)?",
    "global_signal": "global_signal",
}


def load_events(source: StrPath | pd.DataFrame) -> pd.DataFrame:
    """Events as ``onset`` and ``duration`` in seconds, ``trial_type`` and ``modulation``.

    Rows whose type is n/a are left out, and a duration of n/a is an instant.
    """
    name = source if isinstance(source, str | os.PathLike) else None
    events = (
        _frame(source, "events").rename(columns=lambda c: str(c).strip().lower())
        if name is None
        else _read_events(name)
    )
    for column, default in (("trial_type", "event"), ("modulation", 1.0)):
        events[column] = events.get(column, default)
    try:
        numbers = events[["onset", "duration", "modulation"]].astype(float).fillna({"duration": 0.0})
    except (KeyError, ValueError, TypeError):
        raise InputError("The events need columns onset and duration, in seconds.", name) from None
    kinds = events.trial_type.map(lambda kind: "" if pd.isna(kind) else plain(str(kind)))
    typed = np.array([kind.casefold() not in MISSING - {"none", "null"} for kind in kinds], bool)
    events = numbers.assign(trial_type=kinds)[typed]
    if not (np.abs(events[list(numbers)].to_numpy()) < 1e12).all() or (events.duration < 0).any():
        raise InputError("The events have a missing onset or modulation, or a negative duration.", name)
    spellings: dict[str, str] = {}
    spelt = [spellings.setdefault(kind.casefold(), kind) for kind in events.trial_type]
    events["trial_type"] = pd.Series(spelt, events.index, str)
    if len(spellings) > MAX_CONDITIONS:
        raise InputError(f"The events have {len(spellings)} conditions; the limit is {MAX_CONDITIONS}.", name)
    return events.reset_index(drop=True)


def _frame(source: object, kind: str) -> pd.DataFrame:
    try:
        return pd.DataFrame(source)
    except (TypeError, ValueError):
        raise InputError(f"The {kind} must be a file or a table, not this {type(source).__name__}.") from None


def _key(name: object) -> str:
    """A column's name in lower case, without a unit in brackets."""
    return re.sub(r"[\s-]+", "_", re.sub(r"\s*[(\[](?!\d).*", "", plain(str(name)).casefold()))


def seconds(table: Table, column: Column, *, missing_ok: bool = False) -> Array:
    """A column of times in seconds, whichever unit of time its header names."""
    unit = table.unit(column)
    if (factor := seconds_in(unit or "s")) is None:
        raise InputError(f"gives times in {unit!r}. Give them in seconds.", table.path)
    return table.numbers(column, missing_ok=missing_ok) * factor


def _read_events(path: StrPath) -> pd.DataFrame:
    onset, duration, kind = ("onset", "onset_s"), ("duration", "duration_s"), ("trial_type", "condition")
    table = read_table(path, [onset, duration])
    columns: dict[str, Array | list[str]] = {}
    for name in (onset, duration):
        columns[name[0]] = seconds(table, name, missing_ok=name is duration)
    if table.find(kind) is not None and any(table.text(kind)):
        columns["trial_type"] = table.text(kind)
    if table.find("modulation") is not None:
        columns["modulation"] = table.numbers("modulation")
    return pd.DataFrame(columns)


def _table(path: Path) -> Table:
    if path.suffix.lower() != ".gz":
        return read_table(path)
    with blaming(path, "a compressed table"), gzip.open(path) as stream:
        content = stream.read(_MAX_UNPACKED_BYTES + 1)
    if len(content) > _MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to more than {_MAX_UNPACKED_BYTES >> 20} MB.", path)
    with tempfile.TemporaryDirectory() as folder:
        (unpacked := Path(folder, path.name)).write_bytes(content)
        return read_table(unpacked)


def numeric_columns(table: Table) -> tuple[list[int], Array]:
    """The positions and values of a table's columns, with NaN for n/a, but for named columns of words alone."""
    used = list(range(len(table.names)))
    try:
        return used, table.matrix(missing_ok=True)
    except InputError:
        used = [column for column in used if not table.has_header or any(map(is_number, table.text(column)))]
        if not used:
            raise
    return used, np.column_stack([table.numbers(column, missing_ok=True) for column in used])


def load_confounds(source: StrPath | pd.DataFrame | Array) -> pd.DataFrame:
    """Confounds with a row a volume, under fMRIPrep's present names. n/a becomes NaN.

    Six columns without a header are SPM's motion parameters. Other unnamed columns are ``confound_1``...
    """
    path = source if isinstance(source, str | os.PathLike) else None
    if path is None:
        frame = _frame(source, "confounds")
        names = [] if isinstance(frame.columns, pd.RangeIndex) else [str(name) for name in frame.columns]
        try:
            values = frame.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"The confounds must all be numbers ({error}).") from None
    else:
        table = _table(existing(path))
        used, values = numeric_columns(table)
        names = [table.names[column] for column in used] if table.has_header else []
        for position, name in enumerate(names):
            if name.casefold().startswith("rot") and table.unit(used[position]).casefold().startswith(("deg", "°")):
                values[:, position] = np.deg2rad(values[:, position])
        if not names and Path(path).suffix == ".par" and values.shape[1] == 6:  # FSL puts rotations first
            values = np.roll(values, 3, axis=1)
    if not names:
        width = values.shape[1]
        names = list(MOTION) if width == 6 else [f"confound_{n + 1}" for n in range(width)]
    confounds = pd.DataFrame(values, columns=[_OLD_NAMES.get(key, key) for key in map(_key, names)])
    if len(repeated := confounds.columns[confounds.columns.duplicated()]):
        raise InputError(f"The confounds have two columns named {repeated[0]!r}. Keep one.", path)
    return confounds


def columns_of(confounds: pd.DataFrame, family: str) -> list[str]:
    """The columns that belong to one of `NUISANCE`."""
    return [name for name in confounds if re.fullmatch(_FAMILIES[family], name)]


def select(confounds: pd.DataFrame, families: Sequence[str]) -> pd.DataFrame:
    """The columns of these families, with unnamed columns and fMRIPrep's flags for unsettled volumes."""
    names = [name for family in families for name in columns_of(confounds, family)]
    others = [name for name in confounds if re.match(r"confound_\d|non_?steady_?state", name)]
    return confounds[names + others if families else []]


def standardised(confounds: pd.DataFrame) -> pd.DataFrame:
    """Each column with zero mean and unit variance, and its mean for n/a. Constant columns are left out."""
    finite = confounds.where(np.isfinite(confounds))
    varying = finite.loc[:, finite.max() > finite.min()]
    return ((varying - varying.mean()) / varying.std()).fillna(0.0)


def framewise_displacement(motion: pd.DataFrame) -> Array:
    """Power's sum of the six absolute changes from the volume before, in mm; NaN for the first volume."""
    steps = motion[list(MOTION)].diff().abs().to_numpy()
    return steps[:, :3].sum(axis=1) + HEAD_RADIUS_MM * steps[:, 3:].sum(axis=1)
