"""The second stage of a simulation: draw one chunk's replications and analyse each."""

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from jackiv.config.simulation import Census, Figure1, Simulation
from jackiv.config.specification import TwoStepRule
from jackiv.inference.tests import CriticalValues
from jackiv.moments.compute import batch_moments
from jackiv.moments.jackknife import Jackknife
from jackiv.pairs.route import Route, route_for_any_data
from jackiv.runtime import progress, spans
from jackiv.simulation import census, figure_1
from jackiv.simulation import own as own_design
from jackiv.simulation.model import Plan, Stream, distances, generator
from jackiv.simulation.record import record
from jackiv.simulation.scenario import Scenario
from jackiv.storage import read_cache, write_cache

Location = str | os.PathLike[str]
_LARGEST_BATCH = 25
_ROWS_A_BATCH = 2**20  # over all its replications; about 400 MB at the peak


@dataclass(frozen=True)
class Own:
    """A specification's jackknife, and the settings that change its tests' decisions."""

    jackknife: Jackknife
    tolerance: float
    critical_values: CriticalValues
    two_step: tuple[TwoStepRule, ...]


@dataclass(frozen=True)
class _Settings:
    """The defaults are the paper's: exact sums, and the two-step procedure of its Corollary 1."""

    tolerance: float = 0.0
    critical_values: CriticalValues = "normal"
    two_step: tuple[TwoStepRule, ...] = (TwoStepRule.parse(0.15),)


@dataclass(frozen=True)
class Draws:
    """records: a row for each scenario and replication. facts: the settings of the tests."""

    records: pl.DataFrame
    facts: dict[str, Any]


def run_chunk(
    simulation: Simulation, plan_path: Location, chunk: int, out_path: Location, own: Own | None
) -> None:
    """Write the records of chunk number `chunk`, counted from 0."""
    draws = draw_chunk(simulation, Plan(*read_cache(plan_path)), chunk, own)
    write_cache(out_path, draws.records, draws.facts)


def draw_chunk(simulation: Simulation, plan: Plan, chunk: int, own: Own | None = None) -> Draws:
    """Return the records of every `chunks`-th batch of replications, from batch `chunk`.

    The design alone fixes the batches and the route of the pair sums, and each replication has
    its own generator. So a replication is computed in the same way whichever chunk holds it.
    """
    if not 0 <= chunk < simulation.chunks:
        raise ValueError(f"chunk {chunk} is not among 0 to {simulation.chunks - 1}")
    settings = _Settings(own.tolerance, own.critical_values, own.two_step) if own else _Settings()
    scenarios = scenarios_of(simulation, plan, own)
    batches = [
        (runner, range(span.start, span.stop))
        for runner in (_Runner(one, plan, settings, simulation.seed) for one in scenarios)
        for span in spans(simulation.replications, runner.batch_size)
    ][chunk :: simulation.chunks]
    frames = []
    with progress("Replications", len(batches)) as bar:
        for runner, replications in batches:
            frames.append(runner.records(replications))
            bar.update()
    facts = {
        "critical_values": settings.critical_values,
        "two_step": [rule.model_dump() for rule in settings.two_step],
    }
    # With more chunks than batches, some chunks are empty.
    return Draws(pl.concat(frames) if frames else pl.DataFrame({"scenario": []}), facts)


def scenarios_of(simulation: Simulation, plan: Plan, own: Own | None = None) -> list[Scenario]:
    if isinstance(simulation, Census):
        return census.scenarios(plan)
    if isinstance(simulation, Figure1):
        return figure_1.scenarios(plan)
    if own is None:
        raise TypeError("a simulation of a specification needs its jackknife")
    return own_design.scenarios(plan, own.jackknife)


@dataclass(frozen=True)
class _Runner:
    """Takes batches of one scenario's replications through its one projection."""

    scenario: Scenario
    plan: Plan
    settings: _Settings
    seed: int

    @property
    def batch_size(self) -> int:
        return max(min(_ROWS_A_BATCH // self.scenario.jackknife.facts.n, _LARGEST_BATCH), 1)

    @functools.cached_property
    def route(self) -> Route:
        weights = self.scenario.jackknife.weights
        return route_for_any_data(weights, self.settings.tolerance, self.batch_size)

    def records(self, replications: Sequence[int]) -> pl.DataFrame:
        scenario, settings, jackknife = self.scenario, self.settings, self.scenario.jackknife
        generators = (generator(self.seed, Stream.REPLICATION, index) for index in replications)
        raw = np.stack([scenario.draw(rng) for rng in generators])
        partialled = jackknife.projected.partial_out(raw)
        truth = self.plan.facts["beta"], distances(self.plan.facts["reach"])
        found = [
            record(moments, *truth, settings.critical_values, settings.two_step)
            for moments in batch_moments(jackknife, partialled, raw, lambda _: self.route)
        ]
        columns = {name: np.array([one[name] for one in found]) for name in found[0]}
        return pl.DataFrame({"replication": replications, **columns}).with_columns(
            scenario=pl.lit(scenario.name), n=jackknife.facts.n, k=jackknife.facts.k
        )
