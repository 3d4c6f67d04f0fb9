"""The time left: by age, by measured damage, and how the two join."""
