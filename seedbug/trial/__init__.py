"""Live faults, run in isolation against the tests that reach them."""
