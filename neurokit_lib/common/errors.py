"""How the suite tells a user that her input is at fault."""

import difflib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

StrPath = str | os.PathLike[str]


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the remedy."""

    def __init__(self, message: str, path: StrPath | None = None, line: int | None = None) -> None:
        place = "" if path is None else Path(path).name or str(path)
        if line is not None:
            place = f"{place}, line {line}" if place else f"line {line}"
        super().__init__(f"{place}: {message}" if place else message)


class InputWarning(UserWarning):
    """Input that could be used, but that the user should look at."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `word`, or all of them when none is near."""
    names = {name.casefold(): name for name in valid}
    near = difflib.get_close_matches(word.casefold(), names, n=1, cutoff=0.5)
    return f"Did you mean {names[near[0]]!r}?" if near else f"Choose from: {', '.join(names.values())}."


def existing(path: StrPath) -> Path:
    """`path` with ``~`` expanded, or an error that says where it was looked for."""
    found = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    try:
        found.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"not found in {found.absolute().parent}. Check the path.", found) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be opened ({getattr(error, 'strerror', error)}).", found) from None
    return found


def check_size(file: Path, max_bytes: int) -> None:
    """Refuse a file that is too large to be read whole."""
    if (size := file.stat().st_size) > max_bytes:
        raise InputError(f"is {size / 2**20:,.0f} MB; the limit is {max_bytes / 2**20:,.0f} MB.", file)


@contextmanager
def blaming(file: StrPath, kind: str) -> Iterator[None]:
    """Turn whatever reading `file` raises into an `InputError`: libraries raise many kinds on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        said = " ".join(str(error).split())[:160]
        cause = f" ({said})" if any(map(str.isalpha, said)) else ""  # an IndexError may say only "0"
        raise InputError(f"cannot be read as {kind}{cause}. Is it damaged or cut short?", file) from None
