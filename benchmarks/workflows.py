"""Whole Snakemake runs on two cores, in the working folder of the benchmark's process."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[1]


def _snakemake(*arguments: str | Path) -> Callable[[], object]:
    command = [Path(sys.executable).with_name("snakemake"), "-s", ROOT / "Snakefile"]
    return lambda: subprocess.run([*command, "--cores", "2", *arguments], check=True)


def default() -> Callable[[], object]:
    return _snakemake()


def without_simulations() -> Callable[[], object]:
    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    del config["simulations"]
    Path("config.yaml").write_text(yaml.safe_dump(config))
    return _snakemake()


def paper() -> Callable[[], object]:
    return _snakemake("--configfile", ROOT / "examples" / "ak91.yaml")
