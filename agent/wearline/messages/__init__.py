"""The models of messages and commands, free of any transport."""
