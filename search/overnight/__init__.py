"""Extending the catalogue: the open cases, the workers that search them, and the coordinator."""
