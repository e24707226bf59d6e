"""The steps that only profiles take: mend, smooth, baseline, align and grid."""
