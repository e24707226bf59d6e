"""Whether a spectrum is of any class at all, and of which: its match, its verdict and any mixture."""
