"""MC/DC and untried boundaries, for each report format."""
