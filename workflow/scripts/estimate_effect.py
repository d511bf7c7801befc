from job_context import job

from jackiv.config.specification import Specification
from jackiv.inference.analyse import analyse
from jackiv.moments.cache import load_parts
from jackiv.storage import write_json

with job(snakemake) as request:
    moments = load_parts(snakemake.input.moments)
    findings = analyse(moments, Specification.parse(request["specification"]))
    findings = findings.model_copy(update={"synthetic": request["synthetic"]})
    write_json(snakemake.output.result, findings.to_dict())
