"""Bounds, engines and the scheduler that combines them."""
