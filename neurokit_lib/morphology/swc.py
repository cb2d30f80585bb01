"""SWC: a point a line, as id, type, x, y, z, radius and parent id."""

import re
from pathlib import Path

import numpy as np

from neurokit_lib.common.errors import InputError
from neurokit_lib.common.text import MISSING, is_number, parse_number, plain
from neurokit_lib.morphology.draft import Draft
from neurokit_lib.morphology.record import MAX_COORDINATE, MAX_POINTS, Floats, Ints

_COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")


def parse_swc(text: str, path: Path) -> Draft:
    """The points of an SWC file. A cycle, a missing parent, a repeated id or a NaN is refused with its line."""
    lines, rows = _rows(text, path)
    repairs = []
    if any("," in word for row in rows for word in row):
        rows = [[word.replace(",", ".") for word in row] for row in rows]
        repairs.append("Decimal commas were read as decimal points.")
    values = _numbers(rows, lines, path)
    ids, parent_ids = (_whole(rows, values, column, lines, path) for column in (0, 6))
    types = np.clip(_whole(rows, values, 1, lines, path), -1, 2**31)
    parents = _parents(ids, parent_ids, lines, path)
    return Draft(values[:, 2:5].copy(), values[:, 5].copy(), parents, types, repairs=repairs)


def _rows(text: str, path: Path) -> tuple[list[int], list[list[str]]]:
    """The first seven fields of each line of data, with its number. Titles above the data are passed over."""
    lines: list[int] = []
    rows: list[list[str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        content = plain(line.partition("#")[0])
        words = content.split()
        if len(words) < 7 or words[0][-1] in ",;":
            words = [word.strip(' \t"') for word in content.split(";" if ";" in content else ",")]
            words = words if len(words) >= 7 else re.sub(r"[,;](\s|$)|;", " ", content).split()
        if not any(words) or (
            not rows and sum(is_number(word) or word.casefold() in MISSING for word in words if word) < 4
        ):
            continue
        if len(words) < 7:
            cause = f"has {len(words)} values where SWC needs 7 ({', '.join(_COLUMNS)}). Was the export cut short?"
            raise InputError(cause, path, number)
        if len(rows) == MAX_POINTS:
            raise InputError(f"has more than {MAX_POINTS:,} points, which is the limit.", path)
        lines.append(number)
        rows.append(words[:7])
    if not rows:
        raise InputError(f"holds no points. Each line of an SWC file gives {', '.join(_COLUMNS)}.", path)
    return lines, rows


def _numbers(rows: list[list[str]], lines: list[int], path: Path) -> Floats:
    try:
        values = np.array(rows, dtype=float)
    except ValueError:
        values = np.array([[parse_number(word) for word in row] for row in rows], dtype=float)
    bad = ~np.isfinite(values)
    bad[:, 2:6] |= np.abs(values[:, 2:6]) > MAX_COORDINATE
    for row, column in np.argwhere(bad)[:1]:
        cause = f"{_COLUMNS[column]} is {rows[row][column][:40]!r}, which is not a usable number."
        raise InputError(f"{cause} Correct it in the tracing program, and export again.", path, lines[row])
    return values


def _whole(rows: list[list[str]], values: Floats, column: int, lines: list[int], path: Path) -> Ints:
    numbers = values[:, column]
    for row in np.flatnonzero((numbers != np.round(numbers)) | (np.abs(numbers) > 9e18))[:1]:
        cause = f"{_COLUMNS[column]} is {rows[row][column][:40]!r}, where a whole number is needed."
        raise InputError(f"{cause} Are the columns in the order {', '.join(_COLUMNS)}?", path, lines[row])
    whole = numbers.astype(np.int64)
    for row in np.flatnonzero(np.abs(numbers) >= 2**53):  # connectomes' ids have more digits than a float holds
        whole[row] = int(rows[row][column]) if rows[row][column].isdigit() else whole[row]
    return whole


def _parents(ids: Ints, parent_ids: Ints, lines: list[int], path: Path) -> Ints:
    order = np.argsort(ids, kind="stable")
    for repeat in np.flatnonzero(np.diff(ids[order]) == 0)[:1]:
        first, second = order[repeat : repeat + 2]
        cause = f"id {ids[second]} is already used on line {lines[first]}. Were two files joined without renumbering?"
        raise InputError(cause, path, lines[second])
    parents = order[np.searchsorted(ids[order], parent_ids).clip(max=len(ids) - 1)]
    absent = ids[parents] != parent_ids
    for row in np.flatnonzero(absent & (parent_ids > 0))[:1]:
        cause = f"point {ids[row]} names parent {parent_ids[row]}, which is not in the file. Was the export cut short?"
        raise InputError(cause, path, lines[row])
    parents[absent | (parent_ids < 0)] = -1  # some programs mark a root with 0
    ancestors = np.append(parents, -1)
    for _ in range(len(ids).bit_length()):
        ancestors = ancestors[ancestors]
    if (ancestors >= 0).any():  # after more steps than there are points, only a cycle is left
        row = ancestors[ancestors >= 0].min()
        cause = f"point {ids[row]} is its own ancestor, so the tracing has a cycle. Give one point in it parent -1."
        raise InputError(cause, path, lines[row])
    return parents
