"""Neurolucida ASC: nested brackets that hold contours, trees, markers and spines."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from neurokit_lib.common.errors import InputError
from neurokit_lib.common.text import parse_number
from neurokit_lib.morphology.draft import Draft
from neurokit_lib.morphology.record import (
    APICAL,
    AXON,
    BASAL,
    MAX_COORDINATE,
    MAX_POINTS,
    SOMA,
    UNDEFINED,
    Floats,
    Spines,
    outline_center,
)

_TOKEN = re.compile(r'"[^"]*"|;[^\n]*|[()<>|\n]|[^\s()<>|;"]+')
_NUMBER_LIKE = re.compile(r"[-+−]?(?:[.,]?\d|nan$|inf)", re.I)
_TREE_TYPES = {"axon": AXON, "dendrite": BASAL, "apical": APICAL}
_CLOSERS = {"(": ")", "<": ">"}
_REACH = 4  # a tree that begins further than this many radii from every soma is left loose


@dataclass
class _Block:
    """The content of a pair of brackets."""

    opener: str
    line: int
    items: list["_Block | str"] = field(default_factory=list)

    @property
    def word(self) -> str:
        """The word that the block begins with, if it begins with one."""
        return self.items[0].casefold() if self.items and isinstance(self.items[0], str) else ""

    @property
    def blocks(self) -> list["_Block"]:
        return [item for item in self.items if isinstance(item, _Block)]

    @property
    def is_point(self) -> bool:
        return bool(_NUMBER_LIKE.match(self.word))


def parse_asc(text: str, path: Path) -> Draft:
    """The somata, trees and spines of an ASC file. Markers and other contours are passed over."""
    contours, trees = [], []
    for block in _nest(text, path).blocks:
        tags = [inner.word for inner in block.blocks if not inner.is_point]
        points = [inner for inner in block.blocks if inner.is_point]
        named_soma = re.fullmatch(r'"(cell ?body|soma)[\s\d]*"', block.word)
        if points and ("cellbody" in tags or named_soma):
            contours.append(np.array([_point(point, path)[:3] for point in points]))
        elif (kinds := [_TREE_TYPES[tag] for tag in tags if tag in _TREE_TYPES]) or (points and not block.word):
            trees.append((block, kinds[0] if kinds else UNDEFINED))
    outlines = _merge_stacked(contours)
    repairs = []
    if len(outlines) < len(contours):
        repairs.append(f"{len(contours)} soma contours overlap; they are read as sections through {len(outlines)}.")
    centers = np.array([outline_center(outline) for outline in outlines]).reshape(-1, 3)
    reaches = [np.linalg.norm(outline - center, axis=1) for outline, center in zip(outlines, centers, strict=True)]
    rows = [[*center, reach.mean(), -1, SOMA] for center, reach in zip(centers, reaches, strict=True)]
    spines: list[list[float]] = []
    for block, kind in trees:
        roots = _walk(block, kind, rows, spines, path)
        for root in roots if outlines else ():
            distances = np.linalg.norm(centers - rows[root][:3], axis=1)
            nearest = int(distances.argmin())
            if distances[nearest] <= _REACH * max(reaches[nearest].max(), rows[root][3], 5):
                rows[root][4] = nearest
    if not rows:
        raise InputError("holds no soma and no neurite. Is it a Neurolucida tracing saved as ASC?", path)
    table, tips = np.array(rows, dtype=float), np.array(spines, dtype=float).reshape(-1, 5)
    return Draft(
        table[:, :3],
        table[:, 3],
        table[:, 4].astype(np.int64),
        table[:, 5].astype(np.int64),
        {root: outline for root, outline in enumerate(outlines) if len(outline) > 2 and reaches[root].min() > 0},
        Spines(tips[:, 4].astype(np.int64), tips[:, :3], tips[:, 3]),
        repairs,
    )


def _nest(text: str, path: Path) -> _Block:
    stack, line = [_Block("", 1)], 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token in _CLOSERS:
            stack.append(_Block(token, line))
            stack[-2].items.append(stack[-1])
        elif token in ")>":
            if _CLOSERS.get(stack.pop().opener) != token:
                raise InputError(f"this {token!r} closes nothing. Was the file edited by hand?", path, line)
        elif token[0] not in ";\n,":
            stack[-1].items.append(token)
        line += token.count("\n")
    if len(stack) > 1:
        raise InputError("the bracket opened here is never closed. Was the export cut short?", path, stack[-1].line)
    return stack[0]


def _point(block: _Block, path: Path) -> list[float]:
    """x, y, z and radius. The file gives the diameter, or leaves it out, and may add a section's name."""
    words = [item.rstrip(",") for item in block.items[:4] if isinstance(item, str)]
    if len(words) == 4 and not _NUMBER_LIKE.match(words[3]):
        words.pop()
    values = [parse_number(word.replace(",", ".")) for word in words]
    numbers = [value for value in values if value is not None and abs(value) <= MAX_COORDINATE]
    if len(numbers) < max(len(words), 3):
        raise InputError(f"({' '.join(words)[:60]}) is not a point: it needs x, y, z and a diameter.", path, block.line)
    return [*numbers[:3], numbers[3] / 2 if len(numbers) == 4 else 0.0]


def _walk(tree: _Block, kind: int, rows: list[list[float]], spines: list[list[float]], path: Path) -> list[int]:
    """Add a tree's points to `rows`, as x, y, z, radius, parent and type. Return its roots."""
    roots, last = [], -1
    stack = [(iter(tree.items), -1)]  # each open split, and the point that it leaves from
    while stack:
        item = next(stack[-1][0], None)
        if item is None:
            last = stack.pop()[1]
        elif isinstance(item, str):
            last = stack[-1][1] if item == "|" else last
        elif item.opener == "<":
            tips = [_point(inner, path) for inner in item.blocks if inner.is_point]
            spines += [[*tips[-1], last]] if tips and last >= 0 else []
        elif item.is_point:
            point = _point(item, path)
            if last >= 0 and point == rows[last][:4]:
                continue  # a branch may repeat the point that it leaves from
            if len(rows) >= MAX_POINTS:
                raise InputError(f"has more than {MAX_POINTS:,} points, which is the limit.", path)
            roots += [len(rows)] if last < 0 else []
            rows.append([*point, last, kind])
            last = len(rows) - 1
        elif item.word in ("", "|"):  # a block that begins with a word is a marker or a property
            stack.append((iter(item.items), last))
    return roots


def _merge_stacked(contours: list[Floats]) -> list[Floats]:
    """One outline a soma, which may have been traced in several focal planes."""
    outlines: list[Floats] = []
    for contour in contours:
        for index, outline in enumerate(outlines):
            size = max(np.ptp(outline, axis=0).max(), np.ptp(contour, axis=0).max())
            apart = contour.mean(axis=0) - outline.mean(axis=0)
            if np.hypot(*apart[:2]) < size / 2 and abs(apart[2]) < 1.5 * size:
                outlines[index] = np.vstack([outline, contour])
                break
        else:
            outlines.append(contour)
    return outlines
