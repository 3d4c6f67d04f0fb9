"""The dashboard and the report: the same pages, served or in one file."""
