"""What every script shares: its request, its log, and its way of failing."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jackiv.errors import JackivError, memory_explained
from jackiv.reruns.ledger import read_entry

USER_ERROR_STATUS = 2


@contextmanager
def job(snakemake: Any) -> Iterator[dict[str, Any]]:
    """Yield the step's settings. A user's mistake becomes one line in the log, for `onerror`."""
    request = json.loads(snakemake.params.request)
    log = logging.getLogger("jackiv")
    log.setLevel(logging.INFO)
    log.addHandler(logging.FileHandler(snakemake.log[0], "w", encoding="utf-8"))
    log.addHandler(_terminal(request["subject"]))
    log.info("%s of %s, with %d thread(s)", snakemake.rule, request["subject"], snakemake.threads)
    log.info("request: %s", snakemake.params.request)
    start = time.monotonic()
    try:
        _refuse_if_superseded(snakemake)
        with memory_explained():
            yield request
        _refuse_if_superseded(snakemake)
    except JackivError as error:
        log.error("Error: %s: %s", request["subject"], " ".join(str(error).splitlines()))
        sys.exit(USER_ERROR_STATUS)
    except Exception:
        log.exception("This is a fault in jackiv.")
        raise
    log.info("done in %.1f s", time.monotonic() - start)


def _terminal(subject: str) -> logging.Handler:
    """Passes on the time estimates of long steps."""
    handler = logging.StreamHandler()
    handler.addFilter(lambda record: record.levelno == logging.WARNING)
    handler.setFormatter(logging.Formatter(f"{subject}: %(message)s"))
    return handler


def _refuse_if_superseded(snakemake: Any) -> None:
    """A cluster job reads the config anew, and can outlive its run."""
    if read_entry(Path(snakemake.input.trigger)) != snakemake.params.request:
        for path in snakemake.output:
            Path(path).unlink(missing_ok=True)
        raise JackivError("its settings, data or code changed during the run. Run again.")
