#!/usr/bin/env bash
#SBATCH --job-name=fathom-bake
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Bakes one archive as a job array, and then joins its shards. See docs/deployment.md.
#
#   job=$(sbatch --parsable --array=0-15 bake.slurm OUT.pmtiles INPUT… [FLAG…])
#   sbatch --dependency="afterok:$job" bake.slurm OUT.pmtiles
set -euo pipefail

fathom="${FATHOM:-fathom}"
out=$1
shards="$out.shards"

if [[ -z "${SLURM_ARRAY_TASK_ID:-}" ]]; then
    "$fathom" merge "$shards"/*.pmtiles --out "$out"
    rm -r "$shards"
    exit
fi

mkdir -p "$shards"
status=0
"$fathom" bake "${@:2}" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" \
    --out "$shards/$SLURM_ARRAY_TASK_ID.pmtiles" || status=$?

# Slurm requeues a task whose node fails or that is preempted, but not one whose program is killed.
# The next try resumes from the shard's journal.
if ((status > 128 && ${SLURM_RESTART_COUNT:-0} < 3)); then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
