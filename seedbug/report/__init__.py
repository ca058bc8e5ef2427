"""One module for each format. They read a result and nothing else."""
