"""The one exception for mistakes that a user can mend."""

import difflib
from collections.abc import Iterable


class JackivError(ValueError):
    """Bad input. The message names the cause and the mend, and is shown with no traceback."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `name`, or "" if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
