"""Prediction: judge a spectrum, pool a group, explain a call and score known labels."""
