"""The rows of a batch, from a glob or a table, crossed with sweeps."""

import glob
import hashlib
import itertools
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neurokit_lib.common import samples
from neurokit_lib.common.errors import InputError, suggest
from neurokit_lib.common.settings import parameters
from neurokit_lib.common.settings_file import anchored
from neurokit_lib.common.tables import read_table
from neurokit_lib.common.text import plain
from neurokit_lib.report.catalogue import Report

MAX_ROWS = 100_000


@dataclass(frozen=True)
class Row:
    """One report to make."""

    label: str
    varied: dict[str, Any]
    """The values that set this row apart, as they were typed."""
    values: dict[str, Any]
    origin: str = ""
    """Where the row was written, for a message about its values."""

    @property
    def folder(self) -> str:
        """A name that is safe on any system, and the same whenever the values are."""
        key = hashlib.sha256(json.dumps(self.values, sort_keys=True).encode()).hexdigest()[:8]
        return f"{re.sub(r'[^A-Za-z0-9=.]+', '_', self.label)[:60].strip('_.=') or 'report'}-{key}"


def plan_rows(
    report: Report,
    shared: Mapping[str, Any],
    patterns: Sequence[str],
    table: Path | None,
    sweeps: Sequence[tuple[str, str]],
) -> list[Row]:
    """Every row. A mistake that they would all share is refused here; one in a table's row fails that row alone."""
    known = parameters(report.settings_class)
    if (patterns and table) or not (patterns or table or sweeps):
        raise InputError("Give either --sources or --table. A --sweep can be added to them, or stand alone.")
    swept = {key: [word.strip() for word in text.split(";" if ";" in text else ",")] for key, text in sweeps}
    for key, options in [*((key, [value]) for key, value in shared.items()), *swept.items()]:
        if key not in known:
            raise InputError(f"There is no setting {key!r}. {suggest(key, known)}")
        for option in options:
            known[key].parse(option)
    bases = _from_table(report, table) if table else _from_patterns(patterns) if patterns else [Row("", {}, {})]
    combinations = list(itertools.islice(itertools.product(*swept.values()), MAX_ROWS + 1))
    if len(bases) * len(combinations) > MAX_ROWS:
        raise InputError(f"The batch would have more than {MAX_ROWS:,} reports, which is the limit.")
    rows: dict[str, Row] = {}
    for base, combination in itertools.product(bases, combinations):
        chosen = dict(zip(swept, combination, strict=True))
        label = " ".join(filter(None, [base.label, *(f"{key}={value}" for key, value in chosen.items())]))
        values = anchored({**shared, **base.values, **chosen}, report.settings_class, Path())
        row = Row(label, base.varied | chosen, values, base.origin)
        rows.setdefault(row.folder, row)
    return list(rows.values())


def _from_patterns(patterns: Sequence[str]) -> list[Row]:
    rows = []
    for pattern in map(os.path.expanduser, patterns):
        literal = pattern.startswith(samples.PREFIX) or Path(pattern).exists()
        if not (found := [pattern] if literal else sorted(glob.glob(pattern, recursive=True))):  # noqa: PTH207
            raise InputError(f"Nothing matches {pattern!r}. Check the folder and the suffix.")
        rows += [Row(Path(path).name, {"source": path}, {"source": path}) for path in found]
    return rows


def _from_table(report: Report, path: Path) -> list[Row]:
    known = parameters(report.settings_class)
    table, columns = read_table(path, [(*known, "name")]), {}
    positions = {table.find(key): key for key in (*known, "name")}
    for position, title in enumerate(table.names):
        if position in positions:
            unit, expected = table.unit(position), getattr(known.get(positions[position]), "unit", "")
            if unit and unit.casefold() != plain(expected).casefold():
                raise InputError(
                    f"column {title!r} must be given {f'in {expected}' if expected else 'without a unit'}.", path
                )
            columns[positions[position]] = table.text(position)
        elif any(table.text(position)) and not re.fullmatch(r"(note|comment|remark)s?", plain(title).casefold()):
            raise InputError(f"column {title!r} is not a setting. {suggest(title, [*known, 'name'])}", path)
    names, rows = columns.pop("name", [""] * len(table)), []
    for number, name in enumerate(names):
        varied = {key: cells[number] for key, cells in columns.items() if cells[number]}  # empty: the default
        label = name or Path(varied.get("source", "")).name or f"row {number + 1}"
        values = anchored(varied, report.settings_class, path.parent)
        rows.append(Row(label, varied, values, f"{path.name}, line {table.lines[number]}: "))
    return rows
