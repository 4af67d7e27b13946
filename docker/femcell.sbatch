#!/usr/bin/env bash
# A run that outlasts its time limit: it saves itself on Slurm's warning, and queues itself again.
#   sbatch docker/femcell.sbatch CASE.toml RESULTS
# Activate femcell's environment first, and add your site's account and partition. It has not been run under Slurm.
#SBATCH --job-name=femcell
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=3G
#SBATCH --time=08:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# For the Apptainer image, write "apptainer run femcell.sif" in place of "femcell".
srun --mpi=pmi2 femcell run "${1:?name a case}" --out "${2:?name a folder for the results}" --resume
status=$?
if [ "$status" = 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
