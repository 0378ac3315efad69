#!/bin/bash
# Usage: jobs/scaling.sh strong|weak INPUT FOLDER [BOED OPTION...]
# Submits `boed study scaling` for each of RANK_COUNTS, and a job that combines them in FOLDER/report.html.
# Strong scaling shares the input's samples among the ranks. Weak scaling gives each rank that many.
set -eu
# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"
[[ ${1:-} =~ ^(strong|weak)$ && -f ${2:-} && ${3:--} != -* ]] || usage

kind=$1 input=$2 folder=$3
jobs="" studies=()
for ranks in $RANK_COUNTS; do
    study=$folder/ranks-$ranks
    jobs+=:$(submit "$kind-$ranks" --ntasks="$ranks" ${SCALING_OPTIONS[@]+"${SCALING_OPTIONS[@]}"} -- \
        study scaling "$input" --sweep "$kind" --out "$study" "${@:4}")
    studies+=("$study")
done
submit_after "${jobs#:}" "$kind" study scaling --combine "${studies[@]}" --out "$folder"
