"""The shipped cluster profiles on a real Slurm, which with-slurm.sh starts."""

import os
import subprocess
import time

import pytest
from projects import ROOT, Project, result_file
from support import assert_same

pytestmark = pytest.mark.slurm
GENERIC = ROOT / "workflow" / "profiles" / "cluster-generic"


@pytest.fixture(autouse=True)
def private_slurm():
    assert os.environ.get("JACKIV_TEST_SLURM"), "run `make test-slurm`, not the machine's own Slurm"


def submitted():
    """Return {job id: memory} for every job that Slurm remembers."""
    listing = subprocess.check_output(["squeue", "-h", "-t", "all", "-o", "%i %m"], text=True)
    return dict(line.split() for line in listing.splitlines())


def small_project(folder):
    project = Project.create(folder)
    del project.config["specifications"]["odd"]
    project.config["specifications"]["plain"]["pair_jobs"] = 2
    project.config["simulations"] = {"check": {"specification": "plain", "replications": 40}}
    return project


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    project = small_project(tmp_path_factory.mktemp("local"))
    project.run("--profile", "workstation")
    return project


def test_the_slurm_profile_gives_the_local_results(local, tmp_path):
    project, before = small_project(tmp_path), submitted()
    run = project.run("--profile", "slurm")
    assert_same(project.result("plain"), local.result("plain"), rel=1e-11)
    summary = "simulations/check/summary.csv"
    assert (project.results / summary).read_text() == (local.results / summary).read_text()
    assert (project.results / "report.html").exists()
    # Reading, design, partialling, two parts of the sums, and the simulation's plan and draws.
    assert len(submitted().keys() - before.keys()) == 7 < len(run.jobs)
    assert not (project.results / "specifications" / "strong").exists()


def test_a_retry_asks_for_more_and_the_error_reaches_the_terminal(tmp_path):
    project, before = small_project(tmp_path), submitted()
    project.config["specifications"]["plain"]["outcome"] = "yy"
    run = project.run(result_file("plain"), "--profile", "slurm", "--retries", "1", fails=True)
    assert "Error: specification 'plain'" in run.output
    memory = sorted(int(m.rstrip("M")) for job, m in submitted().items() if job not in before)
    assert memory == pytest.approx([memory[0], 2 * memory[0]], abs=1)


def test_the_generic_profile_gives_the_local_results(local, tmp_path):
    project = small_project(tmp_path)
    project.run(result_file("plain"), "--profile", "cluster-generic", JACKIV_SCHEDULER="slurm")
    assert_same(project.result("plain"), local.result("plain"), rel=1e-11)


def test_the_status_command_reports_a_cancelled_job(tmp_path):
    def call(script, argument):
        environment = os.environ | {"JACKIV_SCHEDULER": "slurm"}
        command = [GENERIC / script, argument]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    properties = '{"threads": 1, "resources": {"mem_mb": 100, "runtime": 5}}'
    (tmp_path / "job.sh").write_text(f"# properties = {properties}\nsleep 300\n")
    job = call("submit.sh", tmp_path / "job.sh")
    assert call("status.sh", job) == "running"
    call("cancel.sh", job)
    for _ in range(120):
        if (status := call("status.sh", job)) != "running":
            break
        time.sleep(0.5)
    assert status == "failed"
