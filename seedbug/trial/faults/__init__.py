"""The live faults that a file can hold, their diffs, and the order in which they are drawn."""
