"""The remaining faults and the markers, in each format."""
