"""Waveform files: their formats, and the `files` driver that watches a folder of them."""
