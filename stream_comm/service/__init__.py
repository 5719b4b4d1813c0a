"""The service behind `replay`, `run` and `demo`. Start at `supervisor.py` and `pipeline.py`."""
