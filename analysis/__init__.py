"""The analysis core: plans, requests and exact verification. It holds no solver."""
