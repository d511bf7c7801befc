"""Where the numbers came from: data, configuration, versions and seeds."""

import platform
from collections.abc import Iterator

import yaml

import jackiv
from jackiv.data import BUILTINS
from jackiv.data.demo import SEED as DEMO_SEED
from jackiv.report.contents import Contents


def data(contents: Contents) -> Iterator[tuple[str, str, str]]:
    """Yield each data set's name, its source and what identifies its contents."""
    for name, dataset in contents.config.datasets.items():
        source = BUILTINS[dataset.builtin].credit if dataset.builtin else str(dataset.path)
        checksum = contents.provenance.checksums[name]
        yield name, source, f"SHA-256 {checksum}" if checksum else f"seed {DEMO_SEED}"


def software(contents: Contents) -> str:
    provenance = contents.provenance
    libraries = ", ".join(f"{name} {version}" for name, version in provenance.versions.items())
    return (
        f"jackiv {jackiv.__version__} (code digest {provenance.code}), "
        f"Python {platform.python_version()}, {libraries}."
    )


def seeds(contents: Contents) -> str:
    used = [f"cut-offs {contents.provenance.cutoff_seed}"]
    used += [f"{name} {entry.seed}" for name, entry in contents.config.simulations.items()]
    return f"{', '.join(used)}. Estimates and tests use no random numbers."


def configuration(contents: Contents) -> str:
    """The config with its defaults filled in, which reproduces this report."""
    values = contents.config.model_dump(mode="json", exclude={"output_dir"}, exclude_none=True)
    values["datasets"] = {
        name: dataset.model_dump(mode="json", exclude_defaults=True)
        for name, dataset in contents.config.datasets.items()
    }
    return yaml.safe_dump(values, sort_keys=False, allow_unicode=True, default_flow_style=None)
