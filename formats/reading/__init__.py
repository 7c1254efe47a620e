"""From the files that people bring to tables, factors and experiments."""
