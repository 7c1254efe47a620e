"""A second prover, whose proofs any DRAT checker replays. Read `cases`, `tables`, `encoding`, then `checking`."""
