"""Finding, fetching and checking the built-in data sets."""

import os
from pathlib import Path

import polars as pl

from jackiv.data.catalogue import BUILTINS, Builtin
from jackiv.data.reader import read_table
from jackiv.data.table import Table
from jackiv.errors import JackivError, suggest
from jackiv.storage import atomic, sha256_of

_TIMEOUT_SECONDS = (5, 30)  # to connect, and between two pieces of the file


def load_builtin(name: str) -> Table:
    return read_table(builtin_source(name))


def builtin_source(name: str) -> Path | pl.DataFrame:
    """Return what `read_table` can read the data set from."""
    if _entry(name).synthetic:
        from jackiv.data.demo import generate

        return generate()
    return builtin_file(name)


def builtin_file(name: str) -> Path:
    """Return the checked file of a real data set, downloading it if it is not there yet."""
    entry = _entry(name)
    if entry.synthetic:
        raise JackivError(f"The data set {name!r} is generated, so it has no file.")
    path = _folder() / entry.file_name
    if not path.exists():
        _download(entry, path)
    elif sha256_of(path) != entry.sha256:
        raise JackivError(
            f"{path} is not the published file: its SHA-256 checksum differs. "
            f"Move it away and run again, or replace it with {entry.url}"
        )
    return path


def _entry(name: str) -> Builtin:
    if name not in BUILTINS:
        hint = suggest(name, BUILTINS) or f" They are: {', '.join(BUILTINS)}."
        raise JackivError(f"There is no built-in data set {name!r}.{hint}")
    return BUILTINS[name]


def _folder() -> Path:
    import platformdirs

    chosen = os.environ.get("JACKIV_DATA")
    return (
        Path(chosen).expanduser().absolute() if chosen else platformdirs.user_cache_path("jackiv")
    )


def _download(entry: Builtin, path: Path) -> None:
    import pooch

    by_hand = (
        f"Download {entry.url} yourself and save it as {path}, "
        f"or set JACKIV_DATA to a folder that holds {entry.file_name}."
    )
    try:
        with atomic(path) as scratch, scratch.open("w+b") as file:
            pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(entry.url, file, None)
            file.close()
            if sha256_of(scratch) != entry.sha256:
                raise JackivError(
                    f"The download of {entry.file_name} has the wrong SHA-256 checksum, "
                    f"so it was not kept. {by_hand}"
                )
    except OSError as error:  # the errors of requests are OSErrors too
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = f"HTTP {status}" if status else error.strerror or "no connection"
        raise JackivError(f"Cannot fetch {entry.file_name} ({cause}). {by_hand}") from error
