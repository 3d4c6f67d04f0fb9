"""Readers of failure histories and learnt models."""
