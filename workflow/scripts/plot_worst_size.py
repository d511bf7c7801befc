from job_context import job

from jackiv.report.simulations.cutoffs import draw_worst_size
from jackiv.simulation import critical_values

with job(snakemake):
    values = critical_values.load(snakemake.input.cutoffs, snakemake.input.curves)
    draw_worst_size(values, snakemake.output.figure)
