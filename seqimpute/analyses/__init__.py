"""One analysis for each command. It joins readers, models and inference, and gives a table."""
