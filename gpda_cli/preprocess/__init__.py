"""The preprocessing steps, and the recipe that is fitted once and replayed."""
