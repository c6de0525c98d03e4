#!/bin/bash
# Weak scaling: the case as given on the fewest ranks, and tiled in proportion on more. Run this on
# the login node; it submits a job for each number of ranks, and a last one that writes the table,
# the CSV file and the plot.
#
#   jobs/weak_scaling.sh --time=1:00:00 case.toml --ranks 1,4,16,64 --threads 4

# shellcheck source=jobs/common.sh
source "$(dirname "$0")/common.sh" || exit

split_arguments "$@"
((${#arguments[@]} > 0)) || usage "INPUT --ranks N,N,... [OPTION of hpcartic scaling]..."
submit_series "${arguments[@]}" --weak
