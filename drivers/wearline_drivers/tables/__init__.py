"""Reads CSV and Excel tables as people and loggers keep them, and holds the `table` driver."""
