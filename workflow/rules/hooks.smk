# What happens around a run: stale files go first, and the answer or the errors come last.

import json
import re

from jackiv.data import BUILTINS

USER_ERROR = "Error: "
DUE = []  # the jobs of this run


def fetch_builtins(jobs):
    """Download here, where there is a network, and fail before any job has started."""
    from jackiv.data import builtin_file

    readers = [job for job in jobs if job.rule.name in ("ingest_data", "plan_simulation")]
    datasets = (json.loads(job.params.request).get("dataset", {}) for job in readers)
    for builtin in sorted({dataset.get("builtin") or "" for dataset in datasets}):
        if builtin and not BUILTINS[builtin].synthetic:
            builtin_file(builtin)


def remove_stale_files(jobs):
    """If an early step fails, no later result of the old settings must be left to be read."""
    for job in jobs:
        for path in [*job.output, *job.log]:
            Path(path).unlink(missing_ok=True)


def mention_leftovers():
    for kind, entries in dict(CONFIG).items():
        if kind in ("specifications", "simulations"):
            for folder in sorted((OUTPUT / kind).glob("*")):
                if folder.is_dir() and folder.name not in entries:
                    logger.warning(
                        f"Note: {folder.name!r} is no longer in the config, so {folder} and its "
                        "figures and tables are not kept up to date."
                    )


def user_errors(logs):
    texts = (Path(log).read_text(encoding="utf-8") for log in logs if Path(log).is_file())
    return [line for text in texts for line in text.splitlines() if line.startswith(USER_ERROR)]


def is_not_noise(record):
    """A user's mistake needs no account of the command that met it. `onerror` states it."""
    if re.search(r"non-zero exit status 2\.|Look above for error", record.getMessage()):
        return False
    return not (record.levelname == "ERROR" and user_errors(getattr(record, "log", [])))


def print_answers():
    from jackiv.inference.findings import Findings
    from jackiv.report.summary import in_brief

    for name in CONFIG.specifications:
        findings = Findings.load(specification("result.json", name))
        print(f"\n{in_brief(name, findings)}", file=sys.stderr)


onstart:
    if not workflow.touch:
        DUE.extend(workflow.dag.needrun_jobs())
        remove_stale_files(DUE)
        try:
            fetch_builtins(DUE)
        except JackivError as error:
            stop(error)
        mention_leftovers()
        logger.addFilter(is_not_noise)


onsuccess:
    # A run for chosen files leaves the other results as they were, perhaps out of date.
    if any(job.rule.name == "assemble_report" for job in DUE):
        print_answers()
        print(f"\nThe report is {results('report.html')}\n", file=sys.stderr)


onerror:
    errors = dict.fromkeys(user_errors(log for job in DUE for log in job.log))
    print("", *errors, "", sep="\n", file=sys.stderr)
