"""The HTML report. `assets/` holds its template, style sheet and scripts."""
