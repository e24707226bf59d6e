"""The method for peak tables, whose columns are peaks of their own and not points of a curve."""
