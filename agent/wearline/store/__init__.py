"""SQLite: asset state, outbox and migrations."""
