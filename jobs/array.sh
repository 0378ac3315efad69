#!/bin/bash
# Usage: jobs/array.sh INPUT [BOED OPTION...]
# Submits a job array that shares the samples, a job that merges them, and a job that chooses the sensors.
# If a part fails, run the same command again: finished samples are kept.
set -eu
# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"
[[ -f ${1:-} ]] || usage

export PARTS
parts=$(submit part --ntasks="$RANKS" --array="0-$((PARTS - 1))" -- offline "$@")
merge=$(submit_after "$parts" merge merge "$@")
submit_after "$merge" design run "$@"
