"""A table of text, and its forms: plain text, HTML, LaTeX and CSV. Users' text stays text."""

import csv
import html
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # or they would be options of the \\ before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}
_WRAPPED = 36
_SIZES = {"normalsize": 92, "small": 100, "footnotesize": 110}  # and the characters that fit


class Math(str):
    """A cell of our own making, in which `inf`, `U` and a minus are set as symbols."""


@dataclass(frozen=True)
class Grid:
    """`align` has an l or an r for each column."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    note: str = ""

    def as_text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = [
            "  ".join(
                cell.ljust(width) if side == "l" else cell.rjust(width)
                for cell, width, side in zip(line, widths, self.align, strict=True)
            ).rstrip()
            for line in lines
        ]
        return "\n".join([text[0], "-" * max(map(len, text)), *text[1:]])

    def as_html(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            parts = (
                f'<{tag} class="{"figure" if isinstance(cell, Math) else "words"}" '
                f'style="text-align:{"left" if side == "l" else "right"}">'
                f"{html.escape(typeset(cell) if isinstance(cell, Math) else cell)}</{tag}>"
                for cell, side in zip(cells, self.align, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        body = "".join(line(row, "td") for row in self.rows)
        return f"<table><thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"

    def as_latex(self) -> str:
        """Return a booktabs tabular and its note, for \\input inside a table environment.

        Long words wrap, and the type shrinks until the table fits a text width of 6.5 inches.
        """

        def line(cells: Sequence[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        columns, length = "", 0
        for side, *cells in zip(self.align, self.header, *self.rows, strict=True):
            longest = max(map(len, cells))
            wraps = longest > _WRAPPED and not any(isinstance(cell, Math) for cell in cells)
            columns += f"p{{{_WRAPPED // 2}em}}" if wraps else side
            length += 2 + (_WRAPPED if wraps else longest)
        size = next((size for size, fits in _SIZES.items() if length <= fits), "scriptsize")
        lines = [
            rf"\begingroup\{size}\setlength{{\tabcolsep}}{{0.45em}}",
            rf"\noindent\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            line(self.header),
            r"\midrule",
            *map(line, self.rows),
            r"\bottomrule",
            r"\end{tabular}",
            *([rf"\par\smallskip\noindent {_latex(self.note)}\par"] if self.note else []),
            r"\endgroup",
        ]
        return "\n".join(lines) + "\n"

    def as_csv(self) -> str:
        """The note is in a column of its own, so that every line is still a row."""
        if not self.note:
            return csv_text(self.header, self.rows)
        rows = ([*row, "" if index else self.note] for index, row in enumerate(self.rows))
        return csv_text([*self.header, "Note"], rows)


def typeset(text: str) -> str:
    """Put proper symbols into a number or a set."""
    text = text.replace("inf", "\N{INFINITY}").replace(" U ", " \N{UNION} ")
    return re.sub(r"(?<![\de])-", "\N{MINUS SIGN}", text)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return CSV in which a spreadsheet takes no text for a formula. None is an empty field."""

    def safe(cell: object) -> object:
        is_risky = isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell)
        return f"'{cell}" if is_risky and not isinstance(cell, Math) else cell

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(safe, row) for row in (header, *rows))
    return out.getvalue()


def _latex(cell: str) -> str:
    if isinstance(cell, Math) and re.search(r"[\d(]", cell):
        text = re.sub(r"(?<=\d),(?=\d)", "{,}", cell).replace("%", r"\%")
        text = re.sub(r"e([-+]\d+)", lambda power: rf"\times 10^{{{int(power[1])}}}", text)
        text = text.replace("inf", r"\infty").replace(" U ", r" \cup ").replace(" (", r"\ (")
        return f"${text}$"
    text = "".join(_LATEX.get(mark) or _printable(mark) for mark in cell).replace("--", "-{}-")
    return text.replace("F-tilde", r"$\widetilde{F}$")


def _printable(mark: str) -> str:
    """pdfLaTeX stops at a character that it has no font for, so those are given by their code."""
    is_western = mark.isalpha() and "\xc0" <= mark <= "\xff" and mark not in "ÐðÞþ"
    return mark if " " <= mark <= "~" or is_western else f"(U+{ord(mark):04X})"
