"""Benchmark suites, their runner and the peers."""
