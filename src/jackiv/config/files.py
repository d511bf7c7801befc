"""Reading config files."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from jackiv.config.project import Config
from jackiv.errors import JackivError


class _Loader(yaml.SafeLoader):
    """YAML lets a repeated key replace the first unseen, and with it a whole specification."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                problem = f"{key.value!r} is given twice. Rename or remove one"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def load_config(
    files: Sequence[str | os.PathLike[str]], overrides: Mapping[str, Any] | None = None
) -> Config:
    """Merge `files` in order, and then `overrides`. A data path is relative to its own file."""
    merged: dict[str, Any] = {}
    for values in [*map(_read, map(Path, files)), overrides or {}]:
        merged = _merge(merged, values)
    try:
        return Config.parse(merged)
    except JackivError as error:
        origin = ", ".join(short_path(file) for file in files)
        lines = (f"{origin}: {line}" for line in str(error).splitlines())
        raise JackivError("\n".join(lines)) from None


def short_path(path: str | os.PathLike[str]) -> str:
    """Relative to the working directory if inside it, so that a project can move with its data."""
    whole = Path(path).absolute()
    return str(whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else whole)


def _read(path: Path) -> dict[str, Any]:
    try:
        values = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise JackivError(
            f"cannot read {short_path(path)}: {error.strerror}. `jackiv init` writes a config."
        ) from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = " Check the indentation, and put a value that holds ': ' or a back-tick in quotes."
        raise JackivError(
            f"{short_path(path)}{line}: {error.problem}.{advice * ('twice' not in str(error))}"
        ) from None
    except (yaml.YAMLError, ValueError):
        raise JackivError(f"{short_path(path)} is not YAML in UTF-8. Save it as that.") from None
    if not isinstance(values, dict):
        raise JackivError(f"{short_path(path)} has no `key: value` entries. Try `jackiv init`.")
    if isinstance(datasets := values.get("datasets"), dict):
        values["datasets"] = {name: _located(d, path.parent) for name, d in datasets.items()}
    return values


def _located(dataset: Any, folder: Path) -> Any:
    if isinstance(dataset, dict) and isinstance(dataset.get("path"), str) and dataset["path"]:
        return dataset | {"path": short_path(folder / Path(dataset["path"]).expanduser())}
    return dataset


def _merge(first: Any, second: Any) -> Any:
    if not (isinstance(first, Mapping) and isinstance(second, Mapping)):
        return second
    return {**first, **{key: _merge(first.get(key), value) for key, value in second.items()}}
