"""Prediction. Start at `predictor.py`, which leads from a spectrum to a verdict, and then `job.py`."""
