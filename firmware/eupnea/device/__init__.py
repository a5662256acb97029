"""What makes a wired board a bedside monitor: its sensors, panel, console and watchdog."""
