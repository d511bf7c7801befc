#!/usr/bin/env bash
# Print running, success or failed. A job that left the queue with no exit status was killed.
set -euo pipefail
source "$(dirname "$0")/scheduler.sh"

job="$JOBS/$1"
if [ -s "$job/status" ]; then
    if [ "$(cat "$job/status")" = 0 ]; then echo success; else echo failed; fi
elif ! ids=$(queued_ids) || grep -qx "$1" <<<"$ids"; then
    # A scheduler that does not answer says nothing about the job.
    rm -f "$job/gone"
    echo running
else
    # A shared file system may show the status file late, so allow it a few more checks.
    echo >>"$job/gone"
    if [ "$(wc -l <"$job/gone")" -ge 4 ]; then echo failed; else echo running; fi
fi
