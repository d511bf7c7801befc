"""The one exception for mistakes that a user can mend."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class JackivError(ValueError):
    """Bad input. The message names the cause and the mend, and is shown with no traceback."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `name`, or "" if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


@contextmanager
def memory_explained() -> Iterator[None]:
    """Report an allocation that fails although the estimate of the memory needed allowed it."""
    try:
        yield
    except MemoryError as error:
        raise JackivError(
            f"the memory ran out ({error or 'no detail'}). Use coarser terms, fewer rows or more "
            "memory."
        ) from None
