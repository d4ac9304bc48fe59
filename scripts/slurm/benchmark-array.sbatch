#!/bin/bash
# Run each cell of a benchmark grid as one task of a job array.
#
#   sbatch --array=0-$(($(capex benchmark --grid GRID --count) - 1)) benchmark-array.sbatch GRID OUTPUT
#
#SBATCH --job-name=capex-benchmark
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=32G
#SBATCH --time=02:00:00
#SBATCH --exclusive
set -euo pipefail

exec capex benchmark --grid "${1:?give the grid}" --index "${SLURM_ARRAY_TASK_ID:?submit this with --array}" \
    --output "${2:?give the output folder}" "${@:3}"
