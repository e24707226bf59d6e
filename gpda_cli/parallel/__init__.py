"""Sharing work among the cores, in threads and in processes."""
