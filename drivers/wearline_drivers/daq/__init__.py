"""Drivers for accelerometer hardware: National Instruments, USB audio and Linux IIO."""
