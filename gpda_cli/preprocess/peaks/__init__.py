"""The steps that only peak lists and peak tables take: picking and matching."""
