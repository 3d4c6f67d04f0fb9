"""Vibration analysis. No I/O."""
