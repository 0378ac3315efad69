#!/bin/bash
# Usage: jobs/run.sh INPUT [BOED OPTION...]
# Submits `boed run` as one job, which requeues itself at its time limit until it is done.
set -eu
# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"
[[ -f ${1:-} ]] || usage

submit run --ntasks="$RANKS" -- run "$@"
