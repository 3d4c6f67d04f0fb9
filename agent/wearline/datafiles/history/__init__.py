"""Reads a failure history: a table of how long parts lasted."""
