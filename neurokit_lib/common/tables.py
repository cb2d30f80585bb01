"""Delimited text tables: any separator, title rows, decimal commas, and errors that name the line."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurokit_lib.common.errors import InputError, StrPath
from neurokit_lib.common.text import MISSING, decimal_mark, is_number, parse_number, plain, read_text

Column = int | str | tuple[str, ...]
"""A column's position, its name, or the several names that it may go by."""

_HEAD_ROWS = 60  # the header is looked for among these
_UNIT = re.compile(r"[(\[].*[)\]]|[mμunp]?[svam]|sec(onds?)?|k?hz|deg(rees?)?|rad|°|%|px|a\.?u\.?|-|", re.I)
_TOTAL = re.compile(r"""["']?(grand )?(totals?|sum)\b["':]*\s*([,;\t]|\s[-\d]|$)""", re.I)


@dataclass(frozen=True)
class Table:
    """The rows of a text table. Columns are found by name, ignoring case, spacing and a unit in brackets."""

    path: Path
    names: tuple[str, ...]
    """The header as typed; "1", "2", ... when the file has none."""
    has_header: bool
    separator: str
    rows: Sequence[str]
    lines: Sequence[int]
    """Each row's line number in the file."""

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, column: Column) -> int | None:
        """The position of a column, or None when the table lacks it."""
        if isinstance(column, int):
            return column if 0 <= column < len(self.names) else None
        found = _positions(self.names, column)
        if len(found) > 1:
            raise InputError(f"has {len(found)} columns named {self.names[found[0]]!r}. Keep one.", self.path)
        return found[0] if found else None

    def unit(self, column: Column) -> str:
        """The unit in brackets after a column's name, or in a row below it; empty when there is none."""
        found = re.search(r"[(\[]([^()\[\]]+)[)\]]$", plain(self.names[self._require(column)]))
        return found[1].strip() if found else ""

    def text(self, column: Column) -> list[str]:
        """A column's cells, trimmed."""
        position = self._require(column)
        return [row[position] for row in self._cells]

    def numbers(self, column: Column, *, missing_ok: bool = False) -> NDArray[np.float64]:
        """A column as finite floats. With `missing_ok`, empty and n/a cells become NaN."""
        name, words = self.names[self._require(column)], self.text(column)
        try:
            values = np.array(words, dtype=float)
            if np.isfinite(values).all() and self._decimal == "." and "_" not in "".join(words):
                return values
        except ValueError:
            values = np.empty(len(words))
        unit = self.unit(column)
        for index, word in enumerate(words):
            if self._decimal is None and "," in word and is_number(word):
                cause = "could hold a decimal comma or a thousands comma. Save the file with decimal points."
                raise self.error(index, f"{word!r} in column {name!r} {cause}")
            value = parse_number(plain(word).removesuffix(unit), self._decimal or ".")
            if value is None and is_number(word):
                other = "comma" if self._decimal == "," else "point"
                cause = f"but other cells use a decimal {other}. Use one decimal mark throughout."
                raise self.error(index, f"column {name!r} holds {word[:40]!r}, {cause}")
            if value is None and not (missing_ok and word.casefold() in MISSING):
                found = f"holds {word[:40]!r}" if word else "is empty"
                raise self.error(index, f"column {name!r} {found} where a number is needed.")
            values[index] = np.nan if value is None else value
        return values

    def matrix(self, *, missing_ok: bool = False, columns: Sequence[int] | None = None) -> NDArray[np.float64]:
        """Every column, or some, as floats, shape (row, column). Clean files never become Python strings."""
        columns = range(len(self.names)) if columns is None else columns
        if self.separator in ", " or not any("," in row for row in self.rows):
            try:
                values = np.loadtxt(self.rows, delimiter=self.separator.strip(" ") or None, ndmin=2, comments=None)
                if values.shape[1] == len(self.names) and np.isfinite(values).all():
                    return values if list(columns) == list(range(len(self.names))) else values[:, columns]
            except ValueError:
                pass  # the careful path below reads it, or says what is wrong
        return np.column_stack([self.numbers(i, missing_ok=missing_ok) for i in columns])

    def worded(self) -> list[int]:
        """The columns whose first rows hold words and no number, such as notes."""
        head = [_split(row, self.separator) for row in self.rows[:_HEAD_ROWS]]
        columns = ([row[i].casefold() for row in head if i < len(row)] for i in range(len(self.names)))
        return [i for i, words in enumerate(columns) if not any(map(is_number, words)) and set(words) - MISSING]

    def error(self, row: int, message: str) -> InputError:
        """An error that points at a row's line in the file."""
        return InputError(message, self.path, self.lines[row])

    def _require(self, column: Column) -> int:
        if (position := self.find(column)) is None:
            raise _no_column(self.path, column, self.names)
        return position

    @cached_property
    def _cells(self) -> list[list[str]]:
        width, cells = len(self.names), []
        for index, text in enumerate(self.rows):
            row = _split(text, self.separator)
            if len(row) < width and self.separator == "\t" and len(text.split()) == width:
                row = text.split()  # a space typed for a tab
            if any(row[width:]) or (len(row) < width and self.separator == " "):
                cause = "Is a separator missing, or one inside a value that has no quotes?"
                raise self.error(index, f"has {len(row)} values where the table has {width} columns. {cause}")
            cells.append(row + [""] * (width - len(row)))
        return cells

    @cached_property
    def _decimal(self) -> str | None:
        if not any("," in word for row in self._cells for word in row):
            return "."
        return decimal_mark(word for row in self._cells for word in row)


def read_table(path: StrPath, required: Sequence[str | tuple[str, ...]] = ()) -> Table:
    """Read a CSV, TSV or space-separated table.

    Titles above the header, ``#`` comments, empty rows and a closing totals row
    are passed over. The header is the first row that names all the `required` columns; with none required,
    it is the row of words above the first numbers, if there is one.
    """
    text, file = read_text(path), Path(path)
    rows = _logical_rows(text)
    comments = [row for row in rows[:_HEAD_ROWS] if row[1].startswith("#")]
    rows = [row for row in rows if not re.match(r"#(?![A-Z/0]{3,}[!?]?(?:[,;\t]|$))", row[1])]
    declared = re.fullmatch(r"sep=([,;\t|])", rows[0][1].strip(' "'), re.I) if rows else None
    rows = rows[1:] if declared else rows
    if len(rows) > 2 and _TOTAL.match(rows[-1][1].lstrip(",;\t ")):
        rows.pop()
    if not rows:
        raise InputError("has no rows of data.", file)
    separator = declared[1] if declared else _separator([row for _, row in rows[:_HEAD_ROWS] + rows[-30:]], file)
    head = [_split(row, separator) for _, row in rows[:_HEAD_ROWS]]
    header, start = _named_header(head, required, file) if required else _guessed_header(head)
    if start < len(head) and header and _is_units(head[start]) and len(rows) > start + 1:
        start += any(map(is_number, _split(rows[start + 1][1], separator)))
    if (
        header and start and head[start - 1] is not header and _is_units(head[start - 1])
    ):  # a row of units: each joins its column's name
        units = [unit.strip("()[]-") for unit in head[start - 1]] + [""] * len(header)
        header = [f"{name} ({unit})" if name and unit else name for name, unit in zip(header, units, strict=False)]
    if start >= len(rows):
        raise InputError("has a header but no rows of data.", file)
    width = max(map(_width, head[start:]), default=0)
    if not header and comments and comments[-1][0] < rows[start][0]:  # as numpy.savetxt writes one
        words = _split(comments[-1][1].lstrip("# "), separator)
        header = words if len(words) == width and not any(map(is_number, words)) else []
    if header:
        names = header[: max(_width(header), min(width, len(header)))]
    else:
        names = [str(position + 1) for position in range(width)]
    lines, texts = zip(*rows[start:], strict=True)
    return Table(file, tuple(names), bool(header), separator, texts, lines)


def _logical_rows(text: str) -> list[tuple[int, str]]:
    """Line number and text of each row that is not blank. A quoted cell may span lines."""
    rows: list[tuple[int, str]] = []
    lines, index = text.split("\n"), 0
    while index < len(lines):
        row, span = lines[index], 1
        if row.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', row):
            ahead = lines[index + 1 : index + 20]
            span += next((n + 1 for n, line in enumerate(ahead) if line.count('"') % 2), 0)
            row = "\n".join(lines[index : index + span])
        if row.strip(' \t,;"\xa0'):
            rows.append((index + 1, row.strip(" ")))
        index += span
    return rows


def _split(row: str, separator: str) -> list[str]:
    if '"' in row:
        try:
            return [cell.strip() for cell in next(csv.reader([row], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass  # stray quotes are then part of the cells
    if separator == " ":
        return re.split(r"[ \t]+", row.strip())
    return [cell.strip() for cell in row.split(separator)]


def _width(cells: list[str]) -> int:
    return max((position + 1 for position, cell in enumerate(cells) if cell), default=0)


def _separator(rows: list[str], path: Path) -> str:
    """The separator that splits most rows alike. A single column is reported as tab-separated."""
    numeric = [row for row in rows if ", " not in row and all(map(is_number, row.split()))]
    mostly_numeric = 2 * len(numeric) >= len(rows)
    if mostly_numeric and not any("\t" in row for row in numeric):
        if all(len(row.split()) > 1 for row in numeric):
            return " "
        worded = [row for row in rows if row not in numeric]
        if all(row.count(",") <= 1 for row in numeric) and not any("," in row for row in worded[-1:]):
            if worded or not all("," in row for row in numeric) or any(re.search(r",0\d", r) for r in numeric):
                return "\t"
            if any(re.search(r",\d\d", row) for row in numeric):
                cause = "could be one number with a decimal comma, or two columns. Add a header row."
                raise InputError(f"{numeric[0]!r} {cause}", path)
    for separator in "\t;,":
        if 2 * sum(len(_split(row, separator)) > 1 for row in rows) > len(rows):
            return separator
    width, count = Counter(len(row.split()) for row in rows).most_common(1)[0]
    if width > 1 and 2 * count > len(rows) and any(map(is_number, rows[-1].split())):
        return " "
    return "\t"


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", plain(name).casefold())


def _positions(names: Sequence[str], column: str | tuple[str, ...]) -> list[int]:
    exact = [_key(name) for name in names]
    unitless = [re.sub(r"_?[(\[][^()\[\]]*[)\]]$", "", key) for key in exact]
    for keys in (exact, unitless):
        for alias in (column,) if isinstance(column, str) else column:
            if _key(alias) in keys:
                return [position for position, key in enumerate(keys) if key == _key(alias)]
    return []


def _no_column(path: Path, column: Column, names: Sequence[str]) -> InputError:
    wanted = " or ".join(map(repr, column)) if isinstance(column, tuple) else repr(column)
    shown = ", ".join(name[:40] for name in names[:12]) + (", ..." if len(names) > 12 else "")
    return InputError(f"has no column {wanted}. Its columns are: {shown}.", path)


def _named_header(
    head: list[list[str]], required: Sequence[str | tuple[str, ...]], path: Path
) -> tuple[list[str], int]:
    """The header and the index of the row after it."""
    found = [sum(bool(_positions(row, column)) for column in required) for row in head]
    best = found.index(max(found))
    for column in required:
        if not _positions(head[best], column):
            raise _no_column(path, column, head[best])
    return head[best], best + 1


def _guessed_header(head: list[list[str]]) -> tuple[list[str], int]:
    """The header (empty when there is none) and the index of the first row after it."""
    width = Counter(map(_width, reversed(head))).most_common(1)[0][0]
    full = [index for index, row in enumerate(head) if _width(row) >= width]
    n_numbers = [sum(map(is_number, row[:200])) for row in head]
    usual = sorted(n_numbers[index] for index in full)[len(full) // 2]
    if not usual:  # a table of words: the first full row names the columns
        first = next((index for index in full if all(head[index][:width])), full[0])
        return head[first], first + 1
    first = next(index for index in full if 2 * n_numbers[index] > usual)
    if first and _width(head[first - 1]) >= width and n_numbers[first - 1]:
        first -= 1  # a first row with bad cells is still data
    above = [index for index in range(first) if _width(head[index]) >= width]
    if len(above) > 1 and _is_units(head[above[-1]]):
        above.pop()
    return (head[above[-1]], first) if above else ([], first)


def _is_units(cells: list[str]) -> bool:
    return 2 * sum(bool(cell and _UNIT.fullmatch(plain(cell))) for cell in cells) >= sum(map(bool, cells)) and not any(
        map(is_number, cells)
    )
