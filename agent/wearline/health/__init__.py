"""The asset monitor: usage, baselines, health index and alert levels. No I/O."""
