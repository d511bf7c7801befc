"""What a change reruns, through real Snakemake runs. Each starts from a moved copy of a project."""

import os
import shutil
from pathlib import Path

from projects import ODD, ODD_FILE, PAY, PLAIN, odd_cases, result_file
from support import assert_same, cases, fit

import jackiv

REPORT = {"assemble_report"}


def estimation(name):
    return {f"estimate_effect/{name}", f"plot_specification/{name}"}


def everything(name):
    early = {f"{rule}/{name}" for rule in ("ingest_data", "build_design", "partial_out")}
    return early | {f"sum_pairs/{name}.1"} | estimation(name)


def reversed_keys(value):
    if not isinstance(value, dict):
        return value
    return {key: reversed_keys(value[key]) for key in reversed(value)}


def test_nothing_reruns_for_key_order_defaults_a_touched_file_or_an_edit_taken_back(project):
    project.config["specifications"]["plain"]["beta0"] = 7
    assert "estimate_effect" in project.run("--dry-run").output
    project.config = reversed_keys(project.config)
    project.config["specifications"]["plain"] |= {"beta0": 0, "alpha": [0.05, 0.02]}
    (project.folder / "cases.parquet").touch()
    run = project.run()
    assert run.jobs == set()
    assert "Nothing to be done" in run.output


def test_alpha_and_beta0_rerun_only_the_estimation(project):
    project.config["specifications"]["plain"]["alpha"] = [0.1]
    project.config["specifications"]["odd"]["beta0"] = 0.5
    assert project.run().jobs == estimation("plain") | estimation("odd") | REPORT
    assert_same(project.result("plain"), fit(cases(), **PLAIN, alpha=0.1))
    assert_same(project.result("odd"), fit(odd_cases(), **ODD, beta0=0.5))


def test_terms_and_a_filter_rerun_that_specification_alone(project):
    change = {"controls": "C(court) + age", "where": "year > 0"}
    project.config["specifications"]["plain"] |= change
    assert project.run().jobs == everything("plain") | REPORT
    assert_same(project.result("plain"), fit(cases(), **change))


def test_a_new_specification_and_its_removal_leave_the_others(project):
    keys = {"controls": "C(court):C(year)", "method": "many_controls"}
    project.config["specifications"]["extra"] = PLAIN | keys | {"dataset": "cases", "pair_jobs": 2}
    assert project.run().jobs == everything("extra") | {"sum_pairs/extra.2"} | REPORT
    assert_same(project.result("extra"), fit(cases(), **keys), rel=1e-10)
    assert "answer-extra" in (project.results / "report.html").read_text()

    del project.config["specifications"]["extra"]
    run = project.run()
    assert run.jobs == REPORT
    assert "'extra' is no longer in the config" in run.output
    assert "answer-extra" not in (project.results / "report.html").read_text()


def test_changed_data_reruns_its_users_even_with_the_same_size_and_date(project):
    path = project.folder / ODD_FILE
    before = path.stat()
    header, first, rest = path.read_text().split("\n", 2)
    digit = first.index(".") + 1
    first = first[:digit] + str((int(first[digit]) + 5) % 10) + first[digit + 1 :]
    path.write_text(f"{header}\n{first}\n{rest}")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert header.startswith(PAY)
    old = project.result("odd")
    assert project.run().jobs == everything("odd") | REPORT
    assert project.result("odd")["estimates"] != old["estimates"]
    assert_same(project.result("odd"), jackiv.fit(path, **ODD))


def test_changed_kernel_code_reruns_what_uses_it(project, tmp_path):
    source = tmp_path / "clone" / "src" / "jackiv"
    shutil.copytree(Path(jackiv.__file__).parent, source)
    (source / "shipped").symlink_to(Path(jackiv.__file__).parents[2])
    cutoffs = source / "inference" / "two_step.py"
    cutoffs.write_text(cutoffs.read_text().replace("4.14", "4.25"))
    run = project.run(PYTHONPATH=str(source.parent))
    later = {"simulate_cutoffs", "plot_worst_size"} | REPORT
    assert run.jobs == estimation("plain") | estimation("odd") | later
    assert project.result("plain")["two_step"]["0.15"]["cutoff"] == 4.25


def test_a_change_is_seen_after_snakemakes_records_are_lost(project):
    shutil.rmtree(project.folder / ".snakemake")
    project.config["specifications"]["plain"]["beta0"] = 1
    assert project.run(result_file("plain")).jobs == {"estimate_effect/plain"}
    assert project.result("plain")["specification"]["beta0"] == 1
    for stale in ("report.html", "tables/table_1.tex", "figures/p_values_plain.pdf"):
        assert not (project.results / stale).exists()


def test_results_restored_from_a_backup_are_not_taken_for_the_current_ones(project, finished):
    project.config["specifications"]["plain"]["beta0"] = 1
    project.run(result_file("plain"))
    shutil.rmtree(project.results)
    shutil.copytree(finished.results, project.results)
    assert project.run(result_file("plain")).jobs == {"estimate_effect/plain"}
    assert project.result("plain")["specification"]["beta0"] == 1
