#!/usr/bin/env bash
set -euo pipefail
source "$(dirname "$0")/scheduler.sh"
cancel "$@"
