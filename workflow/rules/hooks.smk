# What happens around a run: stale files go first, and the answers and the errors come last.

import glob
import json
import re
import shutil

from snakemake.io import apply_wildcards

from jackiv.data import BUILTINS

USER_ERROR = "Error: "
DUE = []  # the jobs of this run
REPORT = OUTPUT / "report.html"
OUT_OF_DATE = OUTPUT / "out_of_date"


def outputs_of(step, name):
    """Yield the files that a step has made, for any number of parts."""
    for each in workflow.rules:
        if str(each.input.get("trigger")).replace("{name}", name) == trigger(step, name):
            for output in each.output:
                path = apply_wildcards(str(output), {"name": name, "part": "{part}"})
                yield from glob.glob(glob.escape(path).replace("{part}", "*"))


def set_report_aside():
    """Keep the last report and its tables, under a name that says what they are."""
    stems = json.loads(LEDGER.entry("report", WHOLE) or "{}").get("tables", [])
    files = [OUTPUT / "tables" / f"{stem}.{kind}" for stem in stems for kind in ("csv", "tex")]
    if REPORT.exists():
        shutil.rmtree(OUT_OF_DATE, ignore_errors=True)
    for path in filter(Path.exists, [REPORT, *files]):
        OUT_OF_DATE.mkdir(exist_ok=True)
        path.replace(OUT_OF_DATE / path.name)


def remove_stale_files():
    """No result of the old settings may be left to be read, whether or not this run remakes it."""
    if ("report", WHOLE) in LEDGER.stale:
        set_report_aside()
    stale = [path for key in LEDGER.stale for path in outputs_of(*key)]
    for path in stale + [log for job in DUE for log in job.log]:
        Path(path).unlink(missing_ok=True)
    LEDGER.accept()


def fetch_builtins():
    """Download here, where there is a network, and fail before any job has started."""
    datasets = (json.loads(job.params.get("request", "{}")).get("dataset", {}) for job in DUE)
    for builtin in sorted({dataset.get("builtin") or "" for dataset in datasets}):
        if builtin and not BUILTINS[builtin].synthetic:
            from jackiv.data import builtin_file

            builtin_file(builtin)


def mention_leftovers():
    for kind in ("specifications", "simulations"):
        for folder in sorted((OUTPUT / kind).glob("*")):
            if folder.is_dir() and folder.name not in getattr(CONFIG, kind):
                logger.warning(
                    f"Note: {folder.name!r} is no longer in the config, so {folder} and its "
                    "figures are not kept up to date."
                )


def user_errors(logs):
    texts = (Path(log).read_text(encoding="utf-8") for log in logs if Path(log).is_file())
    return [line for text in texts for line in text.splitlines() if line.startswith(USER_ERROR)]


def is_not_noise(record):
    """A user's mistake needs no account of the command that met it. `onerror` states it."""
    if re.search(r"non-zero exit status 2\.|Look above for error", record.getMessage()):
        return False
    return not (record.levelname == "ERROR" and user_errors(getattr(record, "log", [])))


def sum_up():
    from jackiv.inference.findings import Findings
    from jackiv.report.summary import in_brief

    files = {name: Path(specification("result.json", name)) for name in CONFIG.specifications}
    blocks = [in_brief(name, Findings.load(path)) for name, path in files.items() if path.exists()]
    if REPORT.exists():
        shutil.rmtree(OUT_OF_DATE, ignore_errors=True)
        blocks.append(f"The report is {REPORT}")
    elif OUT_OF_DATE.exists():
        blocks.append(f"There is no new report. The last one and its tables are in {OUT_OF_DATE}")
    blocks += dict.fromkeys(user_errors(log for job in DUE for log in job.log))
    print(*(f"\n{block}" for block in blocks), "", sep="\n", file=sys.stderr)


onstart:
    if not workflow.touch:
        DUE.extend(workflow.dag.needrun_jobs())
        remove_stale_files()
        try:
            fetch_builtins()
        except JackivError as error:
            stop(error)
        mention_leftovers()
        logger.addFilter(is_not_noise)


onsuccess:
    if not workflow.touch:
        sum_up()


onerror:
    sum_up()
