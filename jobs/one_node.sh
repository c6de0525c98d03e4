#!/bin/bash
# A run on one node. Submit it again to go on from its last checkpoint.
#
#   jobs/one_node.sh --ntasks=32 --time=4:00:00 case.toml -o out
#
#SBATCH --job-name=hpcartic
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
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
