"""What a test lead does: seed a plan, write a seeded copy, and combine data directories."""
