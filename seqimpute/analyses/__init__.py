"""One job for each command: join readers, models and inference into a table."""
