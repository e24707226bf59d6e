"""Which class a spectrum belongs to: views, discriminants, their average and its calibration."""
