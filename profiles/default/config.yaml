# Applies to every run of the Snakefile beside this folder.

# mnnoma locks the output folder itself, with a lock that ends with the process: no --unlock.
nolock: true
rerun-incomplete: true
# What is out of date follows from hashes of the settings, not from .snakemake/.
rerun-triggers: mtime
# A handful of jobs needs no integer program.
scheduler: greedy
