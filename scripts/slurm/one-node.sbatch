#!/bin/bash
# Plan a study on one node, with a worker for each core of the job.
#
#   sbatch one-node.sbatch CONFIG OUTPUT [options of capex solve]
#
#SBATCH --job-name=capex
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=32
#SBATCH --mem=64G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120
set -euo pipefail

# With exec, the signal before the wall time reaches capex, which writes its best plan.
exec capex solve "${1:?give the config}" --output "${2:?give the output folder}" "${@:3}"
