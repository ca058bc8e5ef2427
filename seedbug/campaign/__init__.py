"""The data directory, the fault ledger, and merging them into one frozen result."""
