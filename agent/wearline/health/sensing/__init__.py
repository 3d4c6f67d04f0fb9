"""Whether a value is fresh and fit to judge. It is settled here, once, before the row."""
