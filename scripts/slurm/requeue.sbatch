#!/bin/bash
# Plan a study in as many short jobs as it takes. Each goes on from the last one's checkpoint.
#
#   [MOST_RESTARTS=20] sbatch requeue.sbatch CONFIG OUTPUT [options of capex solve]
#
#SBATCH --job-name=capex
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=32
#SBATCH --mem=64G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

config=${1:?give the config}
output=${2:?give the output folder}
options=("${@:3}")
if [[ -e $output/checkpoint.npz ]]; then
    options+=(--resume)
fi

capex solve "$config" --output "$output" ${options[@]+"${options[@]}"} &
solve=$!
out_of_time=false
trap 'out_of_time=true; kill -TERM "$solve"' USR1
trap 'kill -TERM "$solve"' TERM

# A signal ends the first wait while capex is still writing its best plan.
status=0
wait "$solve" || wait "$solve" || status=$?

# Exit status 3 alone may be a limit in the config, or scancel.
if $out_of_time && ((status == 3 && ${SLURM_RESTART_COUNT:-0} < ${MOST_RESTARTS:-20})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
