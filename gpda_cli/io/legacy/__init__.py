"""All that only a file of an earlier release needs."""
