"""Seeded stand-ins for a PLC and an accelerometer."""
