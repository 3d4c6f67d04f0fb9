"""The state folder: asset state, the outbox with each output's progress, and migrations."""
