"""Which class a spectrum belongs to: views, discriminants, their average, calibration and outliers."""
