"""Source to code with probes, and the cache that keeps it."""
