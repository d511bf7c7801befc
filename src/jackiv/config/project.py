"""A whole config.yaml: named data sets, specifications and simulations."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from jackiv.config.base import Settings
from jackiv.config.dataset import Dataset
from jackiv.config.published import Published
from jackiv.config.simulation import Census, OwnDesign, Simulation, parse_simulation
from jackiv.config.specification import Specification
from jackiv.errors import suggest

NAME_PATTERN = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,79}"


def _number_as_text(value: Any) -> Any:
    """YAML reads the name 1980 as a number."""
    return str(value) if type(value) is int else value


def _check_name(name: str) -> str:
    if not re.fullmatch(NAME_PATTERN, name):
        raise ValueError(
            "this name becomes a file name, so use up to 80 letters, digits, _, - and . "
            "and start with a letter or a digit."
        )
    return name


Name = Annotated[str, BeforeValidator(_number_as_text), AfterValidator(_check_name)]
AnySimulation = Annotated[Simulation, BeforeValidator(parse_simulation)]


class Entry(Specification):
    """A specification, and the keys that only the workflow has."""

    dataset: Name = Field(description="a name under `datasets`")
    pair_jobs: int = Field(1, ge=1, le=10_000, description="jobs that share an exact pair sum")
    published: Published | None = None

    @property
    def specification(self) -> Specification:
        return Specification.parse({key: getattr(self, key) for key in Specification.model_fields})


class Config(Settings):
    """Entries are kept in the order of their names, so that the order of keys changes nothing."""

    output_dir: Annotated[str, BeforeValidator(_number_as_text)] = Field("results", min_length=1)
    datasets: dict[Name, Dataset] = Field(default={})
    specifications: dict[Name, Entry] = Field(default={})
    simulations: dict[Name, AnySimulation] = Field(default={})

    @field_validator("output_dir")
    @classmethod
    def _check_folder(cls, folder: str) -> str:
        if re.search(r"[{}\n]", folder):
            raise ValueError("Snakemake takes braces for wildcards. Choose a plainer name.")
        return folder

    @field_validator("datasets", "specifications", "simulations", mode="before")
    @classmethod
    def _allow_empty(cls, entries: Any) -> Any:
        return {} if entries is None else entries

    @field_validator("datasets", "specifications", "simulations")
    @classmethod
    def _in_order(cls, entries: dict[str, Any]) -> dict[str, Any]:
        seen: dict[str, str] = {}
        for name in entries:
            if (other := seen.setdefault(name.casefold(), name)) != name:
                raise ValueError(
                    f"{other!r} and {name!r} would share a folder on some systems. Rename one."
                )
        return {name: entries[name] for name in sorted(entries, key=_natural_order)}

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        if not self.specifications and not self.simulations:
            raise ValueError("there is nothing to do. Add an entry under `specifications`.")
        for name, entry in self.specifications.items():
            _require(f"specifications.{name}", "dataset", entry.dataset, self.datasets)
        for name, simulation in self.simulations.items():
            place = f"simulations.{name}"
            if isinstance(simulation, OwnDesign):
                _require(place, "specification", simulation.specification, self.specifications)
            elif isinstance(simulation, Census):
                _require(place, "dataset", simulation.dataset, self.datasets)
        return self

    @property
    def used_datasets(self) -> dict[str, Dataset]:
        users = [*self.specifications.values(), *self.simulations.values()]
        used = {user.dataset for user in users if isinstance(user, Entry | Census)}
        return {name: dataset for name, dataset in self.datasets.items() if name in used}

    def dataset_of(self, simulation: Simulation) -> Dataset | None:
        if isinstance(simulation, OwnDesign):
            return self.datasets[self.specifications[simulation.specification].dataset]
        return self.datasets[simulation.dataset] if isinstance(simulation, Census) else None


def _require(place: str, kind: str, name: str, known: Iterable[str]) -> None:
    if name not in known:
        hint = suggest(name, known) or f" Add it under `{kind}s`."
        raise ValueError(f"{place}.{kind}: there is no {kind} {name!r}.{hint}")


def _natural_order(name: str) -> tuple[list[str], str]:
    """qob180 comes before qob1530."""
    return [part.zfill(80) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name
