"""The seeded copy: source with markers written into it, which runs without seedbug."""
