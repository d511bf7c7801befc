# Snakemake applies this to every run, and looks for it only here, beside the Snakefile.
# The profiles to choose from are in workflow/profiles.

# One failing specification does not stop the others.
keep-going: true
# A killed run resumes. The workflow has its own lock, which ends with the process that holds it.
rerun-incomplete: true
nolock: true
