"""Stored data and today's code, merged into one frozen result that every report reads."""
