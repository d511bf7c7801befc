"""`jackiv fit`. Its flags are the keys of the schema, so the two cannot drift apart."""

import argparse
import io
import json
import sys
from typing import Any

from pydantic.fields import FieldInfo

import jackiv
from jackiv.config.dataset import ReadOptions
from jackiv.config.specification import Specification
from jackiv.errors import JackivError, suggest

_LISTS = ("alpha", "two_step", "missing", "not_missing", "derive")
_PLACEHOLDERS = {
    **dict.fromkeys(("outcome", "endogenous", "cluster", "weights", "frequency"), "COLUMN"),
    **dict.fromkeys(("instruments", "controls"), "TERMS"),
    **dict.fromkeys(("alpha", "two_step"), "LEVEL"),
    "derive": "NAME=SQL",
    "where": "SQL",
    "method": "{auto,paper,many_controls}",
    "critical_values": "{normal,chi2}",
}


class _Once(argparse.Action):
    """argparse would keep the last of a repeated flag, and so drop part of a model unseen."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        if hasattr(namespace, self.dest):
            raise JackivError(f"{flag} is given twice. Join terms with +, and filters with AND.")
        setattr(namespace, self.dest, values)


def main(arguments: list[str]) -> None:
    # argparse takes a value such as -1e-3 for a flag, unless it is joined to its own.
    if "--beta0" in arguments[:-1]:
        place = arguments.index("--beta0")
        arguments[place : place + 2] = ["=".join(arguments[place : place + 2])]
    known, unknown = _parser().parse_known_args(arguments)
    keys = vars(known)
    if unknown:
        flags = map(_flag, [*Specification.model_fields, *ReadOptions.model_fields, "json"])
        hint = suggest(unknown[0], flags) if unknown[0].startswith("--") else ""
        hint = hint or " For no constant, write --no-intercept." * ("intercept" in keys)
        raise JackivError(f"unknown argument {unknown[0]!r}.{hint or ' Put terms in quotes.'}")
    for key in {"alpha", "two_step"} & set(keys):
        keys[key] = [level for text in keys[key] for level in text.split(",")]
    if "derive" in keys:
        keys["derive"] = _definitions(keys["derive"])
    as_json = keys.pop("json", False)
    result = jackiv.fit(keys.pop("file"), **keys)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
    for warning in result.warnings if as_json else ():
        print(f"Warning: {warning}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jackiv fit",
        usage="jackiv fit FILE --outcome COLUMN --endogenous COLUMN --instruments TERMS [options]",
        description="Estimate one specification, and say which confidence set to report.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument("file", metavar="FILE", help="the data: CSV, Stata, Parquet, R, Excel...")
    parser.add_argument("--json", action="store_true", help="print result.json, not the summary")
    for title, model in (("specification", Specification), ("reading the file", ReadOptions)):
        group = parser.add_argument_group(title)
        for key, field in model.model_fields.items():
            group.add_argument(_flag(key), **_options(key, field))
    return parser


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _options(key: str, field: FieldInfo) -> dict[str, Any]:
    text = str(field.description).replace("%", "%%")
    if field.annotation is bool:
        return {"help": text, "action": argparse.BooleanOptionalAction}
    options = {"metavar": _PLACEHOLDERS.get(key, "VALUE"), "required": field.is_required()}
    if key in _LISTS:
        return options | {"help": text, "action": "extend", "nargs": "+"}
    has_default = isinstance(field.default, int | float | str) and field.default != ""
    return options | {"help": text + f" (default: {field.default})" * has_default, "action": _Once}


def _definitions(texts: list[str]) -> dict[str, str]:
    derived = {}
    for text in texts:
        name, _, sql = (part.strip() for part in text.partition("="))
        if not name or not sql or name in derived:
            raise JackivError(f"--derive {text!r}: write NAME=SQL, with each name once.")
        derived[name] = sql
    return derived
