"""The configuration, and the files it names."""
