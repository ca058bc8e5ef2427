"""Leads Python child processes into a measured run, or into a trial's copy of the project.

These modules load in the user's processes, so they follow the rules of `seedbug.runtime`.
"""
