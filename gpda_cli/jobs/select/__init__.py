"""What a model found: its markers and regions, as tables."""
