"""Accelerometer back ends."""
