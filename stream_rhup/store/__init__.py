"""The state folder: one SQLite file with windows, positions, history and the outbox."""
