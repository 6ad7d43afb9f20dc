"""YAML parameter files and ``key=value`` assignments, read as plain nested dictionaries."""

import re
from pathlib import Path
from typing import Any

import yaml

from lidarturb_kit.core.errors import SettingsError
from lidarturb_kit.core.text import decode, in_unknown_code_page
from lidarturb_kit.settings.section import FileText, plain_key

_MAX_BYTES = 1_000_000
_MAX_VALUES = 100_000
_NOTHING = ("", "~", "null")
_CURLY_QUOTES = "\u201c\u201d\u201e\u2018\u2019"


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The file's keys and values. Scalars stay text, since YAML would read 12:30 as 750."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise SettingsError(f"{path}: too large for a parameter file. Check the path.")
        data = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if in_unknown_code_page(data):
        raise SettingsError(f"{path}: its text encoding cannot be told. Save it as UTF-8.")
    text = re.sub(r"(?m)[ \t]+$", "", decode(data).replace("\u00a0", " "))
    step = min(map(len, re.findall(r"(?m)^ +(?=[^ #])", text)), default=2)
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(step), text)
    text = re.sub(r"(?m)^( *[\w -]+:)\t+", r"\1 ", text)
    try:
        root = yaml.compose(text, yaml.BaseLoader)
        values = _plain(root, path.absolute(), []) if root else {}
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "nested too deeply")
        raise SettingsError(
            f"{where}: not valid YAML ({problem}). Write one 'key: value' a line, start other "
            "lines with '#', and put paths that hold special characters in 'single quotes'."
        ) from None
    if not isinstance(values, dict):
        raise SettingsError(f"{path}: holds no parameters. Write one 'key: value' a line.")
    return values


def read_assignment(assignment: str) -> dict[str, Any]:
    """``{"a.b": value}`` from ``a.b=value``. Only a value in brackets or braces is YAML."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise SettingsError(
            f"--set {assignment}: write key=value, such as --set instrument.prf_hz=10000."
        )
    if text[:1] + text[-1:] not in ("[]", "{}"):
        return {key: None if text.lower() in _NOTHING else text}
    try:
        return {key: _plain(yaml.compose(text, yaml.BaseLoader), None, [])}
    except (yaml.YAMLError, RecursionError):
        raise SettingsError(f"--set {assignment}: write a list as [1, 5].") from None


def _plain(node: yaml.Node | None, file: Path | None, seen: list[object]) -> Any:
    seen.append(node)
    if len(seen) > _MAX_VALUES:
        raise SettingsError(f"{file}: its aliases expand without end. Write the values out.")
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, file, seen) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        values: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = _located(str(key_node.value), key_node, file)
            if plain_key(key) in map(plain_key, values):
                where = f"{file or '--set'}, line {key_node.start_mark.line + 1}"
                raise SettingsError(f"{where}: {str(key)!r} is given twice. Keep one.")
            values[key] = _plain(value_node, file, seen)
        return values
    assert isinstance(node, yaml.ScalarNode)
    if node.style is None and node.value.lower() in _NOTHING:
        return None
    text = node.value
    if len(text) > 1 and text[0] in _CURLY_QUOTES and text[-1] in _CURLY_QUOTES:
        text = text[1:-1]
    return _located(text, node, file)


def _located(text: str, node: yaml.Node, file: Path | None) -> str:
    if file is None:
        return text
    located = FileText(text)
    located.file, located.line = file, node.start_mark.line + 1
    return located
