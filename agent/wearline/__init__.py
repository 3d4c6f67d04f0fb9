"""Wearline: health index and remaining useful life of machine parts."""

__version__ = "0.3.0"
