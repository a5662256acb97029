"""Recordings in the native CSV form (docs/recordings.md), read as a stream."""
