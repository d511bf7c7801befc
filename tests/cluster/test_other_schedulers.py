"""The generic profile's scripts, against stand-ins for each scheduler's commands."""

import os
import subprocess

import pytest
from projects import ROOT

GENERIC = ROOT / "workflow" / "profiles" / "cluster-generic"
PROPERTIES = '{"threads": 4, "resources": {"mem_mb": 2000, "mem_mib": 1908, "runtime": 90}}'
SCHEDULERS = {
    "sge": ("qsub", "77", "qstat", "job-ID prior\n  77 0.5 run.sh", "h_rss=501M,h_rt=1:30:00"),
    "pbs": ("qsub", "77.head", "qstat", "Job ID\n77.head me", "select=1:ncpus=4:mem=2000mb"),
    "lsf": ("bsub", "Job <77> is submitted to queue <a>.", "bjobs", "77", "rusage[mem=2000MB]"),
}


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_job_is_followed_from_the_queue_to_its_end(scheduler, tmp_path):
    submit, reply, query, listing, request = SCHEDULERS[scheduler]

    def stand_in(name, body):
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    def call(script, argument):
        path = f"{tmp_path}:{os.environ['PATH']}"
        environment = os.environ | {"JACKIV_SCHEDULER": scheduler, "PATH": path}
        command = [GENERIC / script, argument]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    stand_in(submit, f"echo \"$@\" > asked; echo '{reply}'")
    stand_in(query, f"echo '{listing}'")
    script = tmp_path / "my job.sh"
    script.write_text(f"# properties = {PROPERTIES}\ntest -e ready\n")
    assert call("submit.sh", script) == "77"
    assert request in (tmp_path / "asked").read_text()
    assert {call("status.sh", "77") for _ in range(5)} == {"running"}

    stand_in(query, "exit 1")
    assert {call("status.sh", "77") for _ in range(5)} == {"running"}
    stand_in(query, "true")
    assert [call("status.sh", "77") for _ in range(4)] == ["running"] * 3 + ["failed"]

    for outcome in ("failed", "success"):
        subprocess.run(["bash", tmp_path / ".snakemake/jobs/77/run.sh"], check=True)
        assert call("status.sh", "77") == outcome
        (tmp_path / "ready").touch()
