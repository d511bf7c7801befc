"""The SQL expressions of `derive` and `where`."""

import graphlib
import re
from collections.abc import Iterable, Mapping

import polars as pl

from jackiv.errors import JackivError

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|\|\||&&|<=>|[<>=!]=|<>|\w+|\s+|.""", re.DOTALL)
# Stata and R users write these. SQL would bind & and | tighter than a comparison.
_LOGICAL = {"&": " AND ", "&&": " AND ", "|": " OR "}
_COMPARISONS = {"<", ">", "=", "<=", ">=", "==", "!=", "<>"}
_SEPARATORS = {"AND", "OR", "WHEN", "THEN", "ELSE", "END", ","}
_ADVICE = (
    "Write SQL, with text in single quotes: qob <> 'Q4' AND ln(age) > 3, power(age, 2), "
    "day >= DATE '2020-01-31'. Labelled columns compare by their codes."
)


def _refusal(key: str, sql: str, cause: object) -> JackivError:
    first_line = str(cause).splitlines()[0].rstrip(".")
    return JackivError(f"{key}: cannot evaluate {sql!r}: {first_line}. {_ADVICE}")


def _parse(key: str, sql: str) -> pl.Expr:
    tokens = [_LOGICAL.get(token, token) for token in _TOKEN.findall(sql)]
    compared = [False]  # for each open parenthesis: has its current clause a comparison yet?
    for token in tokens:
        if token == "(":
            compared.append(False)
        elif token == ")" and len(compared) > 1:
            compared.pop()
        elif token.strip().upper() in _SEPARATORS:
            compared[-1] = False
        elif token in _COMPARISONS:
            if compared[-1]:
                raise _refusal(key, sql, "comparisons do not chain, so join them with AND")
            compared[-1] = True
    try:
        # The parentheses stop a stray last word from passing as an alias.
        return pl.sql_expr(f"({''.join(tokens)}\n)")
    except pl.exceptions.PolarsError as error:
        cause = "it is not valid SQL" if "unable to parse" in str(error) else error
        raise _refusal(key, sql, cause) from None


def columns_in(key: str, sql: str) -> list[str]:
    """Return the columns that the expression reads. `key` names it in errors."""
    return list(dict.fromkeys(_parse(key, sql).meta.root_names()))


def evaluate(key: str, sql: str, frame: pl.DataFrame) -> pl.Series:
    """Return the expression's value for each row of `frame`, free of overflow."""
    expression = _parse(key, sql).alias("")
    used = [frame[name] for name in expression.meta.root_names()]

    def with_types(integer: pl.DataType, single: pl.DataType) -> pl.Series:
        def widen(column: pl.Series) -> pl.Series:
            if column.dtype.is_integer() and column.dtype != pl.UInt64:
                return column.cast(integer)
            if column.dtype == pl.Float32:
                return column.cast(single)
            return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column

        return frame.with_columns({c.name: widen(c) for c in used}.values()).with_columns(
            expression
        )[""]

    try:
        # Single precision is kept for comparisons, where 1.1 should equal a stored 1.1.
        value = with_types(pl.Int64(), pl.Float32())
        if value.dtype == pl.Float32:
            value = with_types(pl.Int64(), pl.Float64())
        elif value.dtype.is_integer() and re.search(r"\*|pow", sql, re.IGNORECASE):
            wide = with_types(pl.Float64(), pl.Float64())
            value = wide if ((wide - value).abs() > 2.0**30).any() else value
    except pl.exceptions.PolarsError as error:
        raise _refusal(key, sql, error) from None
    return value.fill_nan(None) if value.dtype.is_float() else value


def derivation_order(derive: Mapping[str, str], wanted: Iterable[str]) -> list[str]:
    """Return the derived columns that `wanted` needs, each after those that it reads.

    The order of the keys plays no part. A column that names itself reads the data's column.
    """
    graph: dict[str, list[str]] = {}
    waiting = sorted(name for name in wanted if name in derive)
    while waiting:
        name = waiting.pop()
        if name not in graph:
            reads = columns_in(f"derive.{name}", derive[name])
            graph[name] = [other for other in reads if other in derive and other != name]
            waiting += graph[name]
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise JackivError(f"derive: these columns define each other: {cycle}.") from None
