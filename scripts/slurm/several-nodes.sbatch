#!/bin/bash
# Plan a study on several nodes: the scheduler and the master on the first, and a worker for each task.
#
#   [INTERFACE=ib0] [SHARED_FOLDER=$PWD] sbatch several-nodes.sbatch CONFIG OUTPUT [options of capex solve]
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
# Whoever reaches a dask cluster runs code as its owner, so all connections need these throw-away credentials.
# The folder is private, and must be one that all nodes can read.
scratch=$(mktemp -d "${SHARED_FOLDER:-$PWD}/.capex-tls-XXXXXXXX")
trap 'rm -rf "$scratch"' EXIT
python -m capex.execution.dask.credentials "$scratch"
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True DASK_DISTRIBUTED__COMM__TLS__CA_FILE=$scratch/cert.pem
for role in CLIENT SCHEDULER WORKER; do
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$scratch/cert.pem"
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$scratch/key.pem"
done
# dask's web servers have no authentication, and cannot be turned off. So they serve nothing.
export DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES='[]' DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'
network=(--protocol tls --no-dashboard --dashboard-address 127.0.0.1:0 ${INTERFACE:+--interface "$INTERFACE"})

# A worker's share of the memory tells capex what the cluster has. Slurm, not dask, enforces it.
if [[ ${SLURM_MEM_PER_CPU:-} ]]; then
    memory=$((SLURM_MEM_PER_CPU * ${SLURM_CPUS_PER_TASK:-1}))MiB
elif ((${SLURM_MEM_PER_NODE:-0})); then
    memory=$((SLURM_MEM_PER_NODE * SLURM_JOB_NUM_NODES / SLURM_NTASKS))MiB
else
    memory=auto
fi
for stage in TARGET SPILL PAUSE TERMINATE; do
    export "DASK_DISTRIBUTED__WORKER__MEMORY__$stage=False"
done

export DASK_LOGGING__DISTRIBUTED=warning
# The scheduler keeps up to three sockets a worker.
ulimit -n "$(ulimit -Hn)" || true

dask scheduler --port 0 --scheduler-file "$scratch/scheduler.json" "${network[@]}" &
scheduler=$!
until address=$(grep -m1 -Eo 'tls://[^"]+' "$scratch/scheduler.json" 2>/dev/null); do
    kill -0 "$scheduler"
    sleep 0.5
done

# The loss of a worker or of another node does not end the step.
OMP_NUM_THREADS=1 srun --no-kill --kill-on-bad-exit=0 --wait=0 \
    dask worker "$address" --nthreads 1 --no-nanny --memory-limit "$memory" "${network[@]}" &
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
