"""A second prover, whose proofs any DRAT checker replays.

A referee reads `cases`, `tables`, `encoding` and `cnf`, and then `record`, `cubes`, `checking` and `replay`.
"""
