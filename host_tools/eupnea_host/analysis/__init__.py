"""What `analyze` makes of the firmware's messages: spans, events, periods and summaries."""
