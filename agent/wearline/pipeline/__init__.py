"""From readings, captures and commands to messages. No I/O but the log."""
