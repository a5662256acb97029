"""Recordings in every form that Eupnea reads (docs/recordings.md), as a stream."""
