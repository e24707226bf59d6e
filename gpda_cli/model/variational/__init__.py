"""The paper: its two-level process, its mean-field scheme and the Ising chain."""
