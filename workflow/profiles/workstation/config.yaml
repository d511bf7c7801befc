# One machine, all of its cores. To keep large jobs from running side by side, add the machine's
# memory to the command: --resources mem_mb=32000
cores: all
