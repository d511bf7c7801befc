from job_context import job

from jackiv.config.simulation import parse_simulation
from jackiv.report.simulations.power import draw_power
from jackiv.simulation.summary import load_summary

with job(snakemake) as request:
    files = snakemake.input
    summary = load_summary(files.summary, files.power, files.calibration)
    simulation = parse_simulation(request["simulation"])
    draw_power(simulation, summary, snakemake.output.figure, request["synthetic"])
