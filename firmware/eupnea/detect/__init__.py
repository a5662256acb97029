"""From samples to breaths, apneas and alarms. Nothing here allocates after construction."""
