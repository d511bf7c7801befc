"""One module for each family of file formats, and the choice among them."""

import importlib
from pathlib import Path

from jackiv.config.dataset import Format, ReadOptions
from jackiv.data.source import Source
from jackiv.errors import JackivError, suggest

# Imported on use, as each pulls in its own library.
_MODULES: dict[Format, str] = {
    "text": "delimited",
    "parquet": "columnar",
    "feather": "columnar",
    "stata": "statistical",
    "spss": "statistical",
    "sas": "statistical",
    "xport": "statistical",
    "r": "r",
    "excel": "excel",
}
_SIGNATURES: dict[Format, tuple[bytes, ...]] = {
    "parquet": (b"PAR1\x15",),
    "feather": (b"ARROW1\0", b"FEA1\0"),
    "stata": (b"<stata_dta>",),
    "spss": (b"$FL2", b"$FL3"),
    "xport": (b"HEADER RECORD*******LIB",),
    "r": (b"RDX2\n", b"RDX3\n"),
    "excel": (b"\xd0\xcf\x11\xe0",),
}
_SUFFIXES: dict[Format, tuple[str, ...]] = {
    "parquet": (".parquet", ".pq", ".parq"),
    "feather": (".feather", ".arrow", ".arrows", ".ipc"),
    "stata": (".dta",),
    "spss": (".sav", ".zsav", ".por"),
    "sas": (".sas7bdat",),
    "xport": (".xpt",),
    "r": (".rda", ".rdata", ".rds"),
    "excel": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
}


def open_file(path: Path, options: ReadOptions) -> Source:
    head = _first_bytes(path)
    chosen = options.format or _detect(path, head)
    module = importlib.import_module(f"{__name__}.{_MODULES[chosen]}")
    return getattr(module, f"open_{chosen}")(path, options)


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise JackivError(f"{path} is a folder. Name a data file in it.")
    if not path.exists():
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        raise JackivError(f"The data file {path} does not exist.{suggest(path.name, beside)}")
    if not path.is_file():
        raise JackivError(f"{path} is a pipe or a device. Save the data to a file first.")
    try:
        with path.open("rb") as file:
            head = file.read(64)
    except OSError as error:
        raise JackivError(f"Cannot open {path}: {error.strerror}.") from error
    if not head:
        raise JackivError(f"The data file {path} is empty.")
    if head.startswith(b"version https://git-lfs"):
        raise JackivError(f"{path} is a Git LFS pointer, not the data. Run `git lfs pull`.")
    return head


def _detect(path: Path, head: bytes) -> Format:
    for name, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return name
    for name, suffixes in _SUFFIXES.items():
        if path.suffix.lower() in suffixes:
            return name
    return "text"
