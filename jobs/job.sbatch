#!/bin/bash
# Runs one boed command, and goes back into the queue if that is stopped with work to do.
# The other scripts submit it. So can you: sbatch -n 8 -c 4 -t 60 jobs/job.sbatch run site.toml
#SBATCH --requeue
#SBATCH --signal=B:USR1@60
#SBATCH --open-mode=append
set -u

command=("$1")
job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    part=$SLURM_ARRAY_TASK_ID
    # Without PARTS, this array's tasks share all samples, whatever their numbers, and skip the finished ones.
    if [[ -z ${PARTS:-} ]]; then
        PARTS=$SLURM_ARRAY_TASK_COUNT
        first=${SLURM_ARRAY_TASK_MIN:-0}
        span=$((${SLURM_ARRAY_TASK_MAX:-$((PARTS - 1))} - first))
        step=$((PARTS > 1 ? span / (PARTS - 1) : 1))
        if ((span != step * (PARTS - 1) || (part - first) % step != 0)); then
            echo "The array's tasks are not evenly spaced: set PARTS to the size of the whole array" >&2
            exit 2
        fi
        part=$(((part - first) / step))
    fi
    command+=(--part "$part/$PARTS")
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
fi
read -ra launch <<<"${LAUNCH:-srun --mpi=pmix}"
# If one rank dies, srun must end the others.
export SLURM_KILL_BAD_EXIT=1
# Each rank has a thread for each of its cores. Some releases of srun do not inherit their number from sbatch.
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

# The shell hears signals only while it waits, so the launcher runs in the background.
"${launch[@]}" "${BOED:-boed}" "${command[@]}" "${@:2}" &
launcher=$!
warned=false
trap 'warned=true interrupted=true; kill -USR1 "$launcher"' USR1
interrupted=true
while $interrupted; do
    interrupted=false
    wait "$launcher"
    status=$?
done

# After the warning, a launcher that had to kill some ranks reports that signal in place of 75.
if ((status == 75)) || { $warned && ((status > 128)); }; then
    if ((${SLURM_RESTART_COUNT:-0} >= ${MOST_REQUEUES:-20})); then
        echo "Job $job has been requeued too often. Finished work is saved: submit it again to go on" >&2
    # A job that is being cancelled stops with 75 too, and must stay cancelled.
    elif [[ $(squeue --noheader --jobs="$job" --format=%T) == RUNNING ]]; then
        echo "Requeueing job $job" >&2
        scontrol requeue "$job"
    fi
fi
exit "$status"
