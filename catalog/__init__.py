"""The JSON catalogue of plans and proofs."""
