#!/usr/bin/env bash
#SBATCH --job-name=gpuval
#SBATCH --array=0-3
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --output=gpuval-%A-%a.log
#SBATCH --open-mode=append

# `gpuval evaluate` under Apptainer, a shard for each task of the array. No port is opened.
#
#   sbatch --array=0-15 slurm-array.sh flows.parquet --by site --seed 1 --run-dir run
#
# Submit it from the folder that holds the data and gpuval.sif, or name the image in GPUVAL_SIF.
set -euo pipefail

shards=${SLURM_ARRAY_TASK_COUNT:?submit this script with sbatch}
# Part of an array would be taken for a whole run with fewer shards.
if [[ $SLURM_ARRAY_TASK_MIN -ne 0 || $SLURM_ARRAY_TASK_MAX -ne $((shards - 1)) ]]; then
    echo "The array must run from 0 without gaps, such as --array=0-15. To finish a run," \
        "submit its whole array again: finished parts are not redone." >&2
    exit 2
fi

# --cleanenv keeps the host's Python settings out, and lets only APPTAINERENV_ variables in.
options=(--cleanenv --bind "$PWD" --pwd "$PWD")
export APPTAINERENV_GPUVAL_THREADS=${SLURM_CPUS_PER_TASK:-1}
for name in GPUVAL_BACKEND GPUVAL_KERNELS CUDA_VISIBLE_DEVICES; do
    [[ -z ${!name:-} ]] || export "APPTAINERENV_$name=${!name}"
done
[[ -z ${SLURM_JOB_GPUS:-} ]] || options+=(--nv)

exec apptainer run "${options[@]}" "${GPUVAL_SIF:-gpuval.sif}" \
    evaluate "$@" --shard "$SLURM_ARRAY_TASK_ID/$shards"
