"""Topics, message models, the broker link and commands."""
