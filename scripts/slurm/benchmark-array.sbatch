#!/bin/bash
# Share the cells of a benchmark grid among the tasks of a job array. A task that meets its wall time requeues itself,
# and its cell goes on from the checkpoint.
#
#   [MOST_RESTARTS=20] sbatch --array=0-199 benchmark-array.sbatch GRID OUTPUT [options of capex benchmark]
#
# To run only some tasks of an earlier array again, give that array's size: TASKS=200 sbatch --array=3,7 ...
#
#SBATCH --job-name=capex-benchmark
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=32G
#SBATCH --time=02:00:00
#SBATCH --exclusive
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

index=${SLURM_ARRAY_TASK_ID:?submit this with --array}
capex benchmark --grid "${1:?give the grid}" --output "${2:?give the output folder}" \
    --index "$index" --tasks "${TASKS:-$((${SLURM_ARRAY_TASK_MAX:-$index} + 1))}" "${@:3}" &
benchmark=$!
out_of_time=false
trap 'out_of_time=true; kill -TERM "$benchmark"' USR1
trap 'kill -TERM "$benchmark"' TERM

# A signal ends the first wait while the cell is still writing its checkpoint.
status=0
wait "$benchmark" || wait "$benchmark" || status=$?

if $out_of_time && ((status == 3 && ${SLURM_RESTART_COUNT:-0} < ${MOST_RESTARTS:-20})); then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$index"
fi
exit "$status"
