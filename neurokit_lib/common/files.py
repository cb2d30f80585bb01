"""Writing that never leaves half a result, and never harms an earlier one."""

from __future__ import annotations

import glob
import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from neurokit_lib.common.errors import InputError, StrPath
from neurokit_lib.common.text import is_number

if TYPE_CHECKING:
    import pandas as pd


def _beside(target: Path, role: str) -> Path:
    """A hidden name next to `target` that keeps its suffixes, which writers go by."""
    return target.with_name(f".{role}-{secrets.token_hex(4)}-{target.name[-100:]}")


def discard_drafts(target: Path) -> None:
    """Clear up after a process that was killed while it wrote the folder `target`. Nothing else may be writing it."""
    for role in ("replaced", "partial"):
        for left in target.parent.glob(f".{role}-????????-{glob.escape(target.name[-100:])}"):
            if role == "replaced" and not target.exists():
                left.rename(target)
            shutil.rmtree(left, ignore_errors=True)


def _absolute(path: StrPath) -> Path:
    return Path(os.path.expanduser(path)).resolve()  # noqa: PTH111 (Path.expanduser raises on an unknown user)


def cannot_write(target: StrPath, error: OSError) -> InputError:
    """The error for a full disk or a read-only folder."""
    cause = error.strerror or str(error)
    return InputError(f"cannot be written ({cause}). Free some space, or choose another folder.", target)


@contextmanager
def whole_file(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path, which becomes `path` once the block has written it without error."""
    target = _absolute(path)
    draft = _beside(target, "partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(target, error) from error


@contextmanager
def whole_folder(path: StrPath, *, replace: bool = False) -> Iterator[Path]:
    """Yield a temporary folder, which becomes `path` once the block has filled it without error."""
    target = _absolute(path)
    draft, old = _beside(target, "partial"), _beside(target, "replaced")
    try:
        if target.exists() and (not target.is_dir() or (not replace and any(target.iterdir()))):
            raise InputError("already exists. Choose another name.", target)
        draft.mkdir(parents=True)
        yield draft
        if target.exists() and not replace:
            target.rmdir()  # fails if someone has filled it meanwhile
        elif target.exists():
            target.rename(old)
        try:
            draft.rename(target)
        except BaseException:
            if old.exists():
                old.rename(target)
            raise
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise cannot_write(target, error) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def write_json(path: StrPath, content: Any) -> None:
    """Write JSON, whole or not at all. NumPy values become plain ones."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, default=_jsonable) + "\n")


def _jsonable(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def write_csv(path: StrPath, table: pd.DataFrame, *, index: bool = False, separator: str = ",") -> None:
    """Write a table, whole or not at all. Text that a spreadsheet would run as a formula gets a quote before it."""
    safe = table.rename(columns=_inert, index=_inert if index else None)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_inert))
    with whole_file(path) as draft:
        safe.to_csv(draft, index=index, sep=separator, encoding="utf-8", lineterminator="\n")


def _inert(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r")) and not is_number(value):
        return f"'{value}"
    return value


def unused_path(path: StrPath) -> Path:
    """`path`, or the first of ``name-2``, ``name-3``, ... that does not exist."""
    first = candidate = _absolute(path)
    suffix = "".join(first.suffixes[-2:]) if first.suffix == ".gz" else first.suffix
    number = 1
    while candidate.exists():
        number += 1
        candidate = first.with_name(f"{first.name.removesuffix(suffix)}-{number}{suffix}")
    return candidate
