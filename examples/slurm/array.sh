#!/bin/bash
# One q point for each job of an array:  sbatch array.sh inp.xml
# Set --array to the number of q points, which `flapwph check inp.xml` prints beside the memory that a job needs.
# The first job to start computes the ground state, and the last one to end leaves complete tables.
# If a job runs out of time (exit status 4), submit the same script again: finished work is not repeated.
#SBATCH --job-name=flapwph
#SBATCH --array=1-24
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=01:00:00
#SBATCH --output=flapwph-%A-%a.log

exec flapwph dfpt "${1:-inp.xml}" --q "$SLURM_ARRAY_TASK_ID" --max-time 55m
