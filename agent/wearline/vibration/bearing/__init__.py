"""Finds and names the faults of a rolling bearing."""
