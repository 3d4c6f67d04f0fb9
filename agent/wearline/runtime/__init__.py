"""The running agent: tasks, supervision, replay and logging."""
