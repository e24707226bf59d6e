"""The comparison methods, each tuned on its training fold alone."""
