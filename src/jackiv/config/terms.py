"""The term algebra: `+`, `-`, `:`, `*`, parentheses, `C()`, back-ticks and `z_*`.

Formula libraries read `C(x)` as Python to evaluate and `z_*` as an unfinished product, so this
small grammar has its own parser.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NoReturn

from jackiv.errors import JackivError

_TOKEN = re.compile(
    r"""\s*(?:
        `(?P<quoted>[^`]+)`
      | (?P<pattern>[\w.]+)\*(?=\s*(?:$|[-+:)])|\s+\*)   # a star with no right operand
      | (?P<factor>C\s*\()
      | (?P<name>[\w.]+)
      | (?P<symbol>\S)
    )""",
    re.VERBOSE,
)


@dataclass(frozen=True, order=True)
class Variable:
    name: str
    as_factor: bool = False

    def __str__(self) -> str:
        return f"C({self.name})" if self.as_factor else self.name


Term = tuple[Variable, ...]


def parse_terms(
    text: str, expand: Callable[[str], Sequence[str]] = lambda prefix: [f"{prefix}*"]
) -> tuple[Term, ...]:
    """Return the distinct terms of `text`. `expand` gives the columns that start with a prefix."""
    if text.strip() in ("", "1"):
        return ()
    parser = _Parser(text, expand)
    terms = parser.sum()
    if parser.tokens:
        parser.fail()
    return tuple(term for term in terms if term)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    return list({frozenset(term): term for term in terms}.values())


def _interact(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(tuple(dict.fromkeys(a + b)) for a in left for b in right)


class _Parser:
    """Recursive descent. From loose to tight: `+` and `-`, then `*`, then `:`."""

    def __init__(self, text: str, expand: Callable[[str], Sequence[str]]) -> None:
        self.text = text
        self.expand = expand
        found = _TOKEN.finditer(text.strip())
        self.tokens = [(str(m.lastgroup), m[str(m.lastgroup)]) for m in found][::-1]

    def fail(self, mend: str = "") -> NoReturn:
        where = f"at {self.tokens[-1][1]!r}" if self.tokens else "at its end"
        mend = mend or (
            "Join terms with +, : or *, put odd names in back-ticks, "
            "and make transformed columns with `derive`."
        )
        raise JackivError(f"cannot read the terms {self.text!r} {where}. {mend}")

    def accept(self, symbol: str) -> bool:
        found = self.tokens[-1:] == [("symbol", symbol)]
        if found:
            self.tokens.pop()
        return found

    def close(self) -> None:
        if not self.accept(")"):
            self.fail()

    def sum(self) -> list[Term]:
        terms = self.product()
        while True:
            if self.accept("+"):
                terms = _distinct(terms + self.product())
            elif self.accept("-"):
                removed = {frozenset(term) for term in self.product()}
                if frozenset() in removed:
                    self.fail("To remove the intercept, set `intercept: false`.")
                present = {frozenset(term) for term in terms}
                # Before patterns are expanded, a removed column may be hiding in one.
                if removed - present and not any(v.name[-1] == "*" for t in terms for v in t):
                    self.fail("`-` removes a term listed before it; back-tick a name with a `-`.")
                terms = [term for term in terms if frozenset(term) not in removed]
            else:
                return terms

    def product(self) -> list[Term]:
        terms = self.interaction()
        while self.accept("*"):
            right = self.interaction()
            terms = _distinct(terms + right + _interact(terms, right))
        return terms

    def interaction(self) -> list[Term]:
        terms = self.atom()
        while self.accept(":"):
            terms = _interact(terms, self.atom())
        return terms

    def atom(self) -> list[Term]:
        if self.accept("("):
            terms = self.sum()
            self.close()
            return terms
        if self.tokens[-1:] == [("name", "0")]:
            self.fail("To remove the intercept, set `intercept: false`.")
        if self.tokens[-1:] == [("name", "1")]:
            self.tokens.pop()
            return [()]
        as_factor = bool(self.tokens) and self.tokens[-1][0] == "factor"
        if as_factor:
            self.tokens.pop()
        if not self.tokens or self.tokens[-1][0] in ("symbol", "factor"):
            self.fail()
        kind, name = self.tokens.pop()
        if as_factor:
            self.close()
        names = self.expand(name) if kind == "pattern" else [name]
        return [(Variable(name, as_factor),) for name in names]
