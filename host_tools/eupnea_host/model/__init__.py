"""Plain data and its text: messages, the breath table, events and settings."""
