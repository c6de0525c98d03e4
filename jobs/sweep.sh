#!/bin/bash
# A job array with a run for each value of one key, in DIR/KEY=VALUE. Submit it again to go on with
# those that have not finished. Options after -- are for `hpcartic run`.
#
#   jobs/sweep.sh --ntasks=4 case.toml DIR fluid.viscosity 1e-3 2e-3 4e-3 -- --set time.steps=500
#
#SBATCH --job-name=hpcartic-sweep
#SBATCH --ntasks=1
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
values=()
for word in "${arguments[@]:3}"; do
  [[ $word != -- ]] || break
  values+=("$word")
done
((${#values[@]} > 0)) || usage "INPUT DIR KEY VALUE... [-- OPTION of hpcartic run...]"
submit_unless_running "$0" --array="0-$((${#values[@]} - 1))"

setting=${arguments[2]}=${values[${SLURM_ARRAY_TASK_ID:?submit this script with --array}]:?}
run_case "${arguments[0]}" -o "${arguments[1]}/${setting//\//%2F}" --set "$setting" \
  "${arguments[@]:4+${#values[@]}}"
