"""Tested, missing and infeasible paths."""
