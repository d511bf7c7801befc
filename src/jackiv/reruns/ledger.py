"""Which request each result in an output folder answers.

The ledger lies beside the results, so it stays true when they are copied, restored or shared
between working directories. Snakemake's own records, and the dates of files, do not.
"""

import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from jackiv.storage import write_text

_LONG_AGO = 10**9  # seconds: older than any result


@dataclass(frozen=True)
class Ledger:
    """A step has an entry, the request that its files answer, and a trigger, which is its input."""

    folder: Path
    requests: Mapping[tuple[str, str], str]

    def trigger(self, step: str, name: str) -> Path:
        return self.folder / step / f"{name}.trigger"

    def entry(self, step: str, name: str) -> str | None:
        return read_entry(self.trigger(step, name))

    @cached_property
    def stale(self) -> list[tuple[str, str]]:
        return [key for key, text in self.requests.items() if self.entry(*key) != text]

    def set_triggers(self) -> None:
        """Make just the stale steps due. No result is touched, so a dry run can be taken back."""
        for key in self.requests:
            trigger = self.trigger(*key)
            if key in self.stale or not trigger.exists():
                # Snakemake overlooks a new date on a file whose checksum it has seen before.
                write_text(trigger, uuid.uuid4().hex)
            if key not in self.stale:
                os.utime(trigger, (_LONG_AGO, _LONG_AGO))

    def accept(self) -> None:
        """Enter the new requests. The files of the stale steps must be gone by now."""
        for key in self.stale:
            write_text(_entry_file(self.trigger(*key)), self.requests[key])


def read_entry(trigger: Path) -> str | None:
    path = _entry_file(trigger)
    return path.read_text(encoding="utf-8", errors="replace") if path.exists() else None


def _entry_file(trigger: Path) -> Path:
    return trigger.with_suffix(".json")
