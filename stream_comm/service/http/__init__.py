"""HTTP: the API, the live page, and what Prometheus and an orchestrator ask for."""
