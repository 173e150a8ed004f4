"""Starting states, the schedule, warm-up, stopping and diagnostics."""
