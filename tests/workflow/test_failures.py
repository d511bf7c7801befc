"""Mistakes, kills and a missing network, through real Snakemake runs."""

import fcntl
import os
import signal
import socketserver
import subprocess
import sys
import threading
import time

from projects import ROOT, Project, result_file
from support import assert_same


def errors(output):
    return [line for line in output.splitlines() if line.startswith("Error")]


def test_one_failing_specification_leaves_nothing_stale_and_loses_nothing(project):
    project.config["specifications"]["plain"]["controls"] = "C(cuort)"
    project.config["specifications"]["odd"]["beta0"] = 2
    run = project.run("--cores", "1", fails=True)
    (message,) = errors(run.output)
    assert all(word in message for word in ("specification 'plain'", "'cuort'", "mean 'court'"))
    assert "CalledProcessError" not in run.output
    assert project.result("odd")["specification"]["beta0"] == 2
    for stale in ("specifications/plain/result.json", "report.html", "tables/table_1.tex"):
        assert not (project.results / stale).exists()
    assert "odd\n  The instruments are weak" in run.output
    assert (project.results / "out_of_date" / "table_1.tex").exists()


def test_a_killed_run_resumes_to_the_same_results(project, finished):
    for path in (project.results / "specifications" / "plain").iterdir():
        if path.name != "data.parquet":
            path.unlink()
    log = project.results / "logs" / "partial_out" / "plain.log"
    log.unlink()
    command = project.command(result_file("plain"))
    with subprocess.Popen(
        command, cwd=project.folder, start_new_session=True, stderr=subprocess.DEVNULL
    ) as process:
        while not log.exists() and process.poll() is None:
            time.sleep(0.005)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (project.folder / result_file("plain")).exists()
    assert "partial_out/plain" in project.run(result_file("plain")).jobs
    assert_same(project.result("plain"), finished.result("plain"), rel=1e-12)


def test_a_second_run_on_the_same_results_is_refused(tmp_path):
    project = Project.create(tmp_path)
    (project.results / ".requests").mkdir(parents=True)
    with (project.results / ".requests" / "lock").open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        run = project.run(fails=True)
    assert "another run is using results" in run.output
    assert run.jobs == set()


def snakemake(folder, *arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", "snakemake", "-c1", "-s", ROOT / "Snakefile", *arguments],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_a_config_mistake_stops_plain_snakemake_before_any_job(tmp_path):
    project = Project.create(tmp_path)
    project.config["specifications"]["plain"]["clutser"] = "shift"
    project.command()
    done = snakemake(tmp_path, "--configfile", "study.yaml")
    assert done.returncode != 0
    assert errors(done.stdout) == [
        "Error: study.yaml: specifications.plain: unknown key 'clutser'. Did you mean 'cluster'?"
    ]
    assert "Traceback" not in done.stdout
    assert not project.results.exists()


def test_the_default_config_applies_only_where_none_is_given(tmp_path):
    Project.create(tmp_path).command()
    assert "specifications/strong/" in snakemake(tmp_path, "-n").stdout
    given = snakemake(tmp_path, "-n", "--configfile", "study.yaml").stdout
    assert "specifications/plain/" in given
    assert "specifications/strong/" not in given


def test_the_paper_fails_at_once_without_its_data(tmp_path):
    # The download is sent to our own proxy, which hangs up: no other host is reached.
    with socketserver.TCPServer(("127.0.0.1", 0), socketserver.BaseRequestHandler) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{proxy.server_address[1]}"
        proxies = {"https_proxy": address, "HTTPS_PROXY": address, "no_proxy": "", "NO_PROXY": ""}
        config = ROOT / "examples" / "ak91.yaml"
        done = snakemake(tmp_path, "--configfile", config, JACKIV_DATA="data", **proxies)
        proxy.shutdown()
    assert done.returncode != 0
    (message,) = errors(done.stdout)
    assert f"save it as {tmp_path / 'data' / 'ak80.rda'}" in message
    assert not list(tmp_path.glob("results/**/*.log"))
