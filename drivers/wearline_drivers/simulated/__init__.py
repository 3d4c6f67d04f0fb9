"""Seeded simulators of a PLC and an accelerometer."""
