from job_context import job

from jackiv.config.specification import TwoStepRule
from jackiv.simulation import critical_values

with job(snakemake) as request:
    rules = [TwoStepRule.parse(rule) for rule in request["rules"]]
    values = critical_values.simulate(rules, request["seed"])
    critical_values.save(values, snakemake.output.cutoffs, snakemake.output.curves)
