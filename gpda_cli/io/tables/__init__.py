"""Sheets and matrices, as text or workbooks."""
