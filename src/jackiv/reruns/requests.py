"""A step's request: all that its result depends on, and no more, as canonical JSON.

A request holds the config keys that the step reads, a digest of the code that it runs, and
digests of the requests before it. A step reads its settings from nowhere else, so it reruns
exactly when its request changes.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jackiv.config.dataset import Dataset
from jackiv.config.project import Config, Entry
from jackiv.config.simulation import Census, OwnDesign, Simulation
from jackiv.config.specification import Specification
from jackiv.data import BUILTINS, is_synthetic
from jackiv.errors import JackivError
from jackiv.reruns.fingerprints import code_digest, digest, file_checksum, library_versions
from jackiv.storage import write_text

WHOLE = "all"
"""Stands for the name in the steps that serve the whole config."""
_CUTOFF_SEED = 2022
# Every other key of a specification, a new one included, is taken to shape the design.
_MOMENT_KEYS = {"method", "tolerance"}
_INFERENCE_KEYS = {"beta0", "alpha", "two_step", "critical_values"}
_DESIGN_KEYS = set(Specification.model_fields) - _MOMENT_KEYS - _INFERENCE_KEYS

Requests = dict[tuple[str, str], str]
"""By (step, name of the specification or simulation)."""


def request_file(folder: Path, step: str, name: str) -> Path:
    return folder / step / f"{name}.json"


def record_requests(config: Config, folder: Path) -> None:
    """Bring the request files in `folder` up to date, touching only those that change."""
    for (step, name), text in all_requests(config, _checksums(config, folder)).items():
        path = request_file(folder, step, name)
        if not path.exists() or path.read_bytes() != text.encode():
            write_text(path, text)


def all_requests(config: Config, checksums: Mapping[str, str]) -> Requests:
    requests: Requests = {}
    for name, entry in config.specifications.items():
        steps = _specification_steps(entry, config, checksums)
        requests |= _chain(f"specification {name!r}", name, steps)
    for name, simulation in config.simulations.items():
        steps = _simulation_steps(simulation, config, checksums, requests)
        requests |= _chain(f"simulation {name!r}", name, steps)
    requests |= _chain("the critical values", WHOLE, _cutoff_steps(config))
    whole = {
        "config": config.model_dump(mode="json", exclude={"output_dir"})
        | {"datasets": {name: d.model_dump() for name, d in config.used_datasets.items()}},
        "checksums": checksums,
        "versions": library_versions(),
        "cutoff_seed": _CUTOFF_SEED,
    }
    return requests | _chain("the report", WHOLE, iter([("report", "report", whole)]))


Steps = Iterator[tuple[str, str, dict[str, Any]]]
"""In order, each step's name, the last layer of the kernel that it runs, and its settings."""


def _chain(subject: str, name: str, steps: Steps) -> Requests:
    requests, text = {}, ""
    for step, layer, settings in steps:
        common = {"subject": subject, "code": code_digest(layer), "after": digest(text)}
        text = requests[step, name] = json.dumps(common | settings, sort_keys=True)
    return requests


def _specification_steps(entry: Entry, config: Config, checksums: Mapping[str, str]) -> Steps:
    design = {"specification": entry.model_dump(mode="json", include=_DESIGN_KEYS)}
    synthetic = {"synthetic": is_synthetic(config.datasets[entry.dataset])}
    yield "ingest", "design", design | _source(entry.dataset, config, checksums)
    yield "design", "design", design
    yield "projection", "projection", {}
    yield "moments", "moments", entry.model_dump(include={*_MOMENT_KEYS, "pair_jobs"})
    everything = {"specification": entry.specification.model_dump(mode="json")}
    yield "estimate", "inference", everything | synthetic
    yield "figures", "report", {}


def _simulation_steps(
    simulation: Simulation, config: Config, checksums: Mapping[str, str], requests: Requests
) -> Steps:
    whole = {"simulation": simulation.model_dump(mode="json")}
    plan: dict[str, Any] = {
        "simulation": simulation.model_dump(mode="json", exclude={"replications", "chunks"})
    }
    draws: dict[str, Any] = dict(whole)
    if isinstance(simulation, OwnDesign):
        entry = config.specifications[simulation.specification]
        fitted = digest(requests["moments", simulation.specification])
        plan |= {"fitted": fitted, "method": entry.method}
        used = _MOMENT_KEYS | {"two_step", "critical_values"}
        draws |= entry.model_dump(mode="json", include=used)
    elif isinstance(simulation, Census):
        plan |= _source(simulation.dataset, config, checksums)
    yield "plan", "simulation", plan
    yield "draws", "simulation", draws
    yield "summary", "simulation", whole
    yield "power", "report", whole | {"synthetic": is_synthetic(config.dataset_of(simulation))}


def _cutoff_steps(config: Config) -> Steps:
    usual = Specification.model_fields["two_step"].default
    rules = {rule for entry in config.specifications.values() for rule in entry.two_step}
    extra = sorted((rule.model_dump() for rule in rules - set(usual)), key=str)
    yield "cutoffs", "simulation", {"rules": extra, "seed": _CUTOFF_SEED}
    yield "worst_size", "report", {}


def _source(name: str, config: Config, checksums: Mapping[str, str]) -> dict[str, Any]:
    return {"dataset": config.datasets[name].model_dump(mode="json"), "sha256": checksums[name]}


def _checksums(config: Config, folder: Path) -> dict[str, str]:
    def checksum(name: str, dataset: Dataset) -> str:
        if dataset.builtin:
            return BUILTINS[dataset.builtin].sha256
        try:
            return file_checksum(Path(str(dataset.path)), folder / "checksums")
        except JackivError as error:
            raise JackivError(f"datasets.{name}.path: {error}") from None

    return {name: checksum(name, dataset) for name, dataset in config.used_datasets.items()}
