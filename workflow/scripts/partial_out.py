from job_context import job

from jackiv.design.cache import load_design
from jackiv.projection.cache import save_projected
from jackiv.projection.diagnose import diagnose
from jackiv.projection.partial import partial_responses, project

with job(snakemake):
    projected = project(load_design(snakemake.input.design))
    partialled = partial_responses(projected)
    save_projected(snakemake.output.partialled, snakemake.output.leverage, projected, partialled)
    diagnose(projected, partialled).save(snakemake.output.diagnostics)
