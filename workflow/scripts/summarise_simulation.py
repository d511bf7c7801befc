from job_context import job

from jackiv.config.simulation import parse_simulation
from jackiv.simulation.summary import save_summary, summarise

with job(snakemake) as request:
    simulation, out = parse_simulation(request["simulation"]), snakemake.output
    summary = summarise(simulation, snakemake.input.plan, list(snakemake.input.draws))
    save_summary(summary, out.summary, out.power, out.calibration)
