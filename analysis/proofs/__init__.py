"""What may be claimed: verified plans, their ranking, and the arguments that rule out better ones."""
