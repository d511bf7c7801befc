from job_context import job

from jackiv.config.project import Config
from jackiv.inference.findings import Findings
from jackiv.report.contents import Contents, Provenance
from jackiv.report.publish import publish
from jackiv.simulation import critical_values
from jackiv.simulation.summary import load_summary
from jackiv.storage import read_cache

with job(snakemake) as request:
    config, files = Config.parse(request["config"]), snakemake.input
    summaries = map(load_summary, files.summaries, files.powers, files.calibrations)
    pruned = (read_cache(path)[0] for path in files.pruned)
    contents = Contents(
        config=config,
        findings=dict(zip(config.specifications, map(Findings.load, files.results), strict=True)),
        pruned=dict(zip(config.specifications, pruned, strict=True)),
        summaries=dict(zip(config.simulations, summaries, strict=True)),
        critical_values=critical_values.load(files.cutoffs, files.curves),
        provenance=Provenance(*(request[key] for key in Provenance._fields)),
    )
    out = snakemake.output
    publish(contents, files.figures, out.page, out.tables, out.figure)
