#!/bin/bash
# Strong scaling: one case on more and more ranks. Run this on the login node; it submits a job for
# each number of ranks, and a last one that writes the table, the CSV file and the plot.
#
#   jobs/strong_scaling.sh --time=1:00:00 case.toml --ranks 1,2,4,8,16 --threads 4

# shellcheck source=jobs/common.sh
source "$(dirname "$0")/common.sh" || exit

split_arguments "$@"
((${#arguments[@]} > 0)) || usage "INPUT --ranks N,N,... [OPTION of hpcartic scaling]..."
submit_series "${arguments[@]}"
