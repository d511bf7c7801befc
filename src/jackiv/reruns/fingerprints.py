"""Digests of the code, the libraries and the data files."""

import functools
import hashlib
import json
import time
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from jackiv.config.dataset import Dataset
from jackiv.config.project import Config
from jackiv.data import BUILTINS
from jackiv.errors import JackivError, suggest
from jackiv.storage import sha256_of, write_json

_PACKAGE = Path(__file__).parents[1]
# The layers in the order in which data flows, each with the libraries that it adds.
_LAYERS = {
    "config": ("pydantic",),
    "data": ("numpy", "polars", "pyarrow", "pandas", "pyreadstat", "rdata", "fastexcel"),
    "design": (),
    "projection": ("scipy", "numba"),
    "pairs": (),
    "moments": (),
    "inference": (),
    "simulation": (),
    "report": ("matplotlib", "jinja2"),
}
_SETTLED_NANOSECONDS = 3e9


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def code_digest(layer: str) -> str:
    """Change with the source and libraries of `layer` and of every layer before it."""
    index = list(_LAYERS).index(layer)
    files = [f for f in (_PACKAGE / layer).rglob("*") if f.suffix in (".py", ".html", ".css")]
    files += [] if index else [f for f in _PACKAGE.glob("*.py") if f.name != "api.py"]
    parts = [code_digest(list(_LAYERS)[index - 1])] if index else []
    parts += [sha256_of(file) for file in sorted(files) if not file.name.startswith(".")]
    return digest(" ".join(parts + [_version(name) for name in _LAYERS[layer]]))


def library_versions() -> dict[str, str]:
    return {name: _version(name) for names in _LAYERS.values() for name in names}


@functools.cache
def _version(library: str) -> str:
    return metadata.version(library)


def data_checksums(config: Config, memo_folder: Path) -> dict[str, str]:
    """Return the SHA-256 of each data set that is used; that of a generated one is empty."""

    def checksum(name: str, dataset: Dataset) -> str:
        if dataset.builtin:
            return BUILTINS[dataset.builtin].sha256
        try:
            return file_checksum(Path(str(dataset.path)), memo_folder)
        except JackivError as error:
            raise JackivError(f"datasets.{name}.path: {error}") from None

    return {name: checksum(name, dataset) for name, dataset in config.used_datasets.items()}


def file_checksum(path: Path, memo_folder: Path) -> str:
    """Return a data file's SHA-256, and read the file again only if it may have changed.

    The change time is part of the test, as a copy or a restore can keep the modification time.
    """
    if not path.is_file():
        others = [file.name for file in path.parent.glob("*") if file.is_file()]
        hint = suggest(path.name, others) or " A path is relative to the config file's folder."
        raise JackivError(f"there is no file {path}.{hint}")
    status, memo = path.stat(), memo_folder / f"{digest(str(path))}.json"
    signature = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
    with suppress(OSError, ValueError):
        remembered, checksum = json.loads(memo.read_text())
        if remembered == signature:
            return checksum
    # A second write within one tick of the file system's clock would leave the same signature.
    is_settled = time.time_ns() - status.st_ctime_ns > _SETTLED_NANOSECONDS
    checksum = sha256_of(path)
    if is_settled:
        write_json(memo, [signature, checksum])
    return checksum
