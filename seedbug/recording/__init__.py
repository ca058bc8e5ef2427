"""One measured run: its record, and the import hook in every process that takes part."""
