# shellcheck shell=bash
# What the scripts in this folder share.

JOBS=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck source-path=SCRIPTDIR source=site.sh
source "$JOBS/site.sh"
export BOED LAUNCH MOST_REQUEUES

# Ends with the calling script's opening comment.
usage() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" >&2
    exit 2
}

# submit NAME [SBATCH OPTION...] -- BOED ARGUMENT...
# Queues one boed command, and prints the job's number.
submit() {
    local name=$1 options=() job
    shift
    while [[ $1 != -- ]]; do
        options+=("$1")
        shift
    done
    shift
    job=$(sbatch --parsable --job-name="boed-$name" --time="$WALL_TIME" --signal="B:USR1@$WARNING_SECONDS" \
        --cpus-per-task="${THREADS:-1}" ${SITE_OPTIONS[@]+"${SITE_OPTIONS[@]}"} "${options[@]}" "$JOBS/job.sbatch" "$@") || return
    echo "Submitted boed-$name as job ${job%%;*}" >&2
    echo "${job%%;*}"
}

# submit_after JOB[:JOB...] NAME BOED ARGUMENT...
# As `submit`, on one rank, once those jobs have succeeded. If one fails, this job leaves the queue.
submit_after() {
    submit "$2" --ntasks=1 --dependency="afterok:$1" --kill-on-invalid-dep=yes -- "${@:3}"
}
