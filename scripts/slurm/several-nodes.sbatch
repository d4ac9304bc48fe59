#!/bin/bash
# Plan a study on several nodes: the scheduler and the master on the first, and a worker for each task.
#
#   [INTERFACE=ib0] sbatch several-nodes.sbatch CONFIG OUTPUT [options of capex solve]
#
#SBATCH --job-name=capex
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --no-kill
set -euo pipefail

config=${1:?give the config}
output=${2:?give the output folder}
network=(--no-dashboard --dashboard-address 127.0.0.1:0 ${INTERFACE:+--interface "$INTERFACE"})
scratch=$(mktemp -d)

# dask would log each call.
export DASK_LOGGING__DISTRIBUTED=warning
# The scheduler keeps up to three sockets a worker.
ulimit -n "$(ulimit -Hn)" || true

dask scheduler --port 0 --scheduler-file "$scratch/scheduler.json" "${network[@]}" &
scheduler=$!
trap 'rm -rf "$scratch"' EXIT
until address=$(grep -m1 -Eo '(tcp|tls)://[^"]+' "$scratch/scheduler.json" 2>/dev/null); do
    kill -0 "$scheduler"
    sleep 1
done

# The loss of a worker or of another node does not end the step. Slurm, not dask, limits the memory.
OMP_NUM_THREADS=1 srun --no-kill --kill-on-bad-exit=0 --wait=0 \
    dask worker "$address" --nthreads 1 --no-nanny --memory-limit 0 "${network[@]}" &
workers=$!

capex solve "$config" --output "$output" \
    --set "cluster.scheduler=$address" --set "cluster.workers=$SLURM_NTASKS" "${@:3}" &
solve=$!
trap 'kill -TERM "$solve"' TERM

# A signal ends the first wait while capex is still writing its best plan.
status=0
wait "$solve" || wait "$solve" || status=$?

# Slurm would end the workers too, but with errors in the log.
timeout 30 python -c 'import sys, distributed; distributed.Client(sys.argv[1]).shutdown()' "$address" || true
timeout 30 tail --pid "$workers" --follow /dev/null || true
exit "$status"
