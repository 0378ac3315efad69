# shellcheck shell=bash disable=SC2034
# ======================== SITE SETTINGS: the only file to edit ========================
# A variable in the environment overrides its default here, as in `RANKS=64 jobs/run.sh site.toml`.

# Load what boed was built against. Jobs inherit this environment.
# module load gcc openmpi petsc hdf5

# Given to every sbatch, as in (--account=abc123 --partition=compute --mem-per-cpu=2G).
SITE_OPTIONS=()
# Given to the scaling jobs as well, whose times other jobs on the node would spoil.
SCALING_OPTIONS=(--exclusive)

: "${BOED:=boed}"               # the program
: "${LAUNCH:=srun --mpi=pmix}"  # or the mpirun of the MPI that boed was built with; with THREADS, add --bind-to none
: "${RANKS:=32}"                # of a run, and of each part of an array
: "${THREADS:=1}"               # the cores of each rank: more for large 3D meshes, as a rank holds one copy
: "${WALL_TIME:=01:00:00}"      # of each job, before it is requeued
: "${WARNING_SECONDS:=60}"      # how long before that a job is told to stop
: "${MOST_REQUEUES:=20}"        # then the job fails, so that it cannot loop for ever
: "${PARTS:=10}"                # tasks in a job array
: "${RANK_COUNTS:=1 2 4 8 16 32}" # of a scaling study
# ======================================================================================
