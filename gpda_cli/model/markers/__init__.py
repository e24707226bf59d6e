"""Which peaks differ between the classes, and which of them are ions of one molecule. Start at `fit.py`."""
