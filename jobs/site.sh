# shellcheck shell=bash disable=SC2034
# All that differs from one cluster to the next. Edit this file, or name a copy in HPCARTIC_SITE.

# Given to every sbatch, as in (--account=my-project --partition=compute).
SBATCH_OPTIONS=()

# The command, as `make setup` installs it.
HPCARTIC=("$HPCARTIC_JOBS/../.venv/bin/hpcartic")

# What starts the ranks, each bound to as many cores as it has threads. With Open MPI's own:
#   (mpiexec -n '{ranks}' --map-by 'slot:PE={threads}' --bind-to core)
LAUNCHER=(srun --mpi=pmix '--ntasks={ranks}' '--cpus-per-task={threads}' --cpu-bind=cores
  --kill-on-bad-exit=1)

# How often requeue.sh may go back into the queue.
MAX_REQUEUES=100

# Load the modules that were loaded for `make setup`.
load_environment() {
  : # module load gcc openmpi python petsc
}
