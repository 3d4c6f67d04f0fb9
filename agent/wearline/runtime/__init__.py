"""The running agent: its tasks, polling, the control socket, the watchdog and the log."""
