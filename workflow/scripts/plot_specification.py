from job_context import job

from jackiv.inference.findings import Findings
from jackiv.moments.cache import load_parts
from jackiv.projection.diagnostics import Diagnostics
from jackiv.report.figures.design import draw_first_stage, draw_leverage
from jackiv.report.figures.p_values import draw_p_values

with job(snakemake):
    name, findings = snakemake.wildcards.name, Findings.load(snakemake.input.result)
    moments = load_parts(snakemake.input.moments)
    diagnostics = Diagnostics.load(snakemake.input.diagnostics)
    draw_p_values(name, findings, moments, snakemake.output.p_values)
    draw_first_stage(name, findings, diagnostics, snakemake.output.first_stage)
    draw_leverage(name, findings, diagnostics, snakemake.output.leverage)
