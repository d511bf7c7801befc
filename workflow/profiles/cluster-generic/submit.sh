#!/usr/bin/env bash
# Submit Snakemake's job script, wrapped so that it leaves its exit status in a file.
set -euo pipefail
source "$(dirname "$0")/scheduler.sh"

# The script's "# properties = {...}" line gives the job's threads and resources.
property() { sed -n "/^# properties = /s/.*\"$1\": \([0-9][0-9]*\).*/\1/p" "$2"; }

mkdir -p "$JOBS"
job=$(mktemp -d "$JOBS/job.XXXXXXXX")
printf '#!/usr/bin/env bash\ncd %q\nbash %q\necho $? >%q\n' "$PWD" "$1" "$job/status" >"$job/run.sh"
id=$(submit "$job/run.sh" "$(property threads "$1")" "$(property mem_mb "$1")" \
    "$(property runtime "$1")" "$job/log")
ln -sfn "$(basename "$job")" "$JOBS/${id:?the scheduler gave no job id}"
echo "$id"
