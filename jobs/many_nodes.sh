#!/bin/bash
# A run on whole nodes, as ranks x threads. Let ranks x threads be the cores of a node, and keep a
# rank within one NUMA domain. Submit it again to go on from its last checkpoint.
#
#   jobs/many_nodes.sh --nodes=8 --ntasks-per-node=8 --cpus-per-task=16 case.toml -o out
#
#SBATCH --job-name=hpcartic
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --exclusive
#SBATCH --time=12:00:00
#SBATCH --hint=nomultithread
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append

# SLURM runs a copy of this script, so its folder may have to be looked for.
for jobs in "${HPCARTIC_JOBS:-}" "$(dirname "$0")" jobs .; do [[ -f $jobs/common.sh ]] && break; done
# shellcheck source=jobs/common.sh
source "$jobs/common.sh" || exit

split_arguments "$@"
((${#arguments[@]} > 0)) || usage "INPUT [OPTION of hpcartic run]..."
submit_unless_running "$0"
run_case "${arguments[@]}"
