"""Temperatures, judged against what the machine's work and the weather explain."""
