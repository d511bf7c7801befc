from job_context import job

from jackiv.config.dataset import Dataset
from jackiv.config.specification import Specification
from jackiv.data.datasets import opened
from jackiv.design.columns import read_used_columns

with job(snakemake) as request:
    dataset = Dataset.parse(request["dataset"])
    with opened(dataset, request["sha256"]) as source:
        table = read_used_columns(source, Specification.parse(request["specification"]), dataset)
    table.save(snakemake.output.data)
