"""Settings as YAML: what a panel saves and ``neurokit report -f`` replays."""

import os
from pathlib import Path
from typing import Any, TypeVar

import yaml

from neurokit_lib.common import samples
from neurokit_lib.common.errors import InputError, StrPath
from neurokit_lib.common.files import write_text
from neurokit_lib.common.settings import from_mapping, parameters, to_mapping
from neurokit_lib.common.text import parse_number, plain, read_text

S = TypeVar("S")

FORMAT = 1
MAX_BYTES = 2**20


def anchored(values: dict[str, Any], cls: type, folder: Path) -> dict[str, Any]:
    """`values` with each input path made absolute: from `folder` if it is there, else from the current one."""

    def anchor(text: Any) -> Any:
        if not isinstance(text, str) or not text or text.startswith(samples.PREFIX):
            return text
        path = os.path.expanduser(text)  # noqa: PTH111 (Path.expanduser raises on an unknown user)
        return os.path.abspath(folder / path if os.path.exists(folder / path) else path)  # noqa: PTH100, PTH110

    paths = {name for name, parameter in parameters(cls).items() if parameter.path}
    return {
        name: value if name not in paths else [*map(anchor, value)] if isinstance(value, list) else anchor(value)
        for name, value in values.items()
    }


def save_settings(settings: Any, path: StrPath, report: str) -> None:
    """Write every setting, with paths made absolute so that the file replays from any folder."""
    values = anchored(to_mapping(samples.named(settings)), type(settings), Path())
    content = {"format": FORMAT, "report": report, **values}
    unescaped = r"\x85" not in repr(values)  # PyYAML would write this one character as a line break
    write_text(path, yaml.safe_dump(content, sort_keys=False, allow_unicode=unescaped, width=10_000))


def read_values(cls: type, path: StrPath, report: str | None = None) -> dict[str, Any]:
    """The settings that a file names, each checked on its own. Those that it omits are left out."""
    values = _mapping(path)
    version = values.pop("format", str(FORMAT))
    if not isinstance(version, str) or parse_number(version) != FORMAT:
        cause = f"this release reads format {FORMAT}. Update neurokit-lib."
        raise InputError(f"has a settings format that is not {FORMAT}, and {cause}", path)
    saved_for = values.pop("report", report)
    if report is not None and saved_for != report:
        named = repr(saved_for) if isinstance(saved_for, str) else "another report"
        raise InputError(f"holds settings for {named}, not for {report!r}.", path)
    try:
        known = parameters(cls)
        if unknown := {name: None for name in values if name not in known}:
            from_mapping(cls, unknown)
        parsed = {name: known[name].parse(value) for name, value in values.items()}
    except InputError as error:
        raise InputError(str(error), path) from None
    listed = {name: list(value) if isinstance(value, tuple) else value for name, value in parsed.items()}
    return anchored(listed, cls, Path(path).parent)


def load_settings(cls: type[S], path: StrPath, report: str | None = None) -> S:
    """Settings from a file. Those that it omits keep their defaults."""
    return cls(**read_values(cls, path, report))


def _mapping(path: StrPath) -> dict[str, Any]:
    """The file's keys and values, as text: each parameter knows its type better than YAML's guess ("no", 007)."""
    text = read_text(path, max_bytes=MAX_BYTES)
    try:
        root = yaml.compose(text.replace(":\xa0", ": "), Loader=yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", "it cannot be parsed")
        hint = "Write one 'name: value' a line, and put Windows paths in single quotes."
        raise InputError(f"is not valid YAML: {problem}. {hint}", path, mark.line + 1 if mark else None) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError("holds no settings. Write one 'name: value' a line.", path)

    def scalar(node: yaml.Node) -> str | None:
        if not isinstance(node, yaml.ScalarNode):
            raise InputError("a setting is a single value or a flat list.", path, node.start_mark.line + 1)
        return None if node.tag.endswith(":null") else str(node.value)

    values: dict[str, Any] = {}
    for key, node in root.value:
        name = plain(scalar(key) or "").casefold()
        if name in values:
            raise InputError(f"{name} is set twice. Keep one.", path, key.start_mark.line + 1)
        values[name] = [*map(scalar, node.value)] if isinstance(node, yaml.SequenceNode) else scalar(node)
    return values
