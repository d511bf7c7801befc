# All that differs between schedulers.
#   submit SCRIPT THREADS MEGABYTES MINUTES LOG   prints the job's id
#   queued_ids                                    prints the ids of your waiting and running jobs
#   cancel ID...

JOBS=.snakemake/jobs

hours_and_minutes() { printf '%d:%02d:00' $(($1 / 60)) $(($1 % 60)); }
leading_numbers() { sed -n 's/^ *\([0-9][0-9]*\).*/\1/p'; }

case "${JACKIV_SCHEDULER:-}" in
sge)
    # Grid Engine counts memory for each slot.
    submit() {
        qsub -terse -V -cwd -S /bin/bash -j y -o "$5" -pe smp "$2" \
            -l "h_rss=$(($3 / $2 + 1))M,h_rt=$(hours_and_minutes "$4")" "$1"
    }
    queued_ids() { qstat -u "$(id -un)" | leading_numbers; }
    cancel() { qdel "$@"; }
    ;;
pbs)
    submit() {
        qsub -V -j oe -o "$5" -l "select=1:ncpus=$2:mem=$3mb" \
            -l "walltime=$(hours_and_minutes "$4")" "$1" | leading_numbers
    }
    queued_ids() { qstat -u "$(id -un)" | leading_numbers; }
    cancel() { qdel "$@"; }
    ;;
lsf)
    submit() {
        bsub -o "$5" -n "$2" -R "span[hosts=1] rusage[mem=$3MB]" -W "$4" <"$1" |
            sed -n 's/^Job <\([0-9]*\)>.*/\1/p'
    }
    queued_ids() { bjobs -noheader -o jobid | leading_numbers; }
    cancel() { bkill "$@"; }
    ;;
slurm)
    submit() { sbatch --parsable -o "$5" -c "$2" --mem "$3" -t "$4" "$1" | leading_numbers; }
    queued_ids() { squeue -h -u "$(id -un)" -o %i; }
    cancel() { scancel "$@"; }
    ;;
*)
    echo "Error: set JACKIV_SCHEDULER to sge, pbs, lsf or slurm." >&2
    exit 1
    ;;
esac
