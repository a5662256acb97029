"""Work on whole recordings: analysing them, with spans, summaries and reports; exporting; simulating."""
