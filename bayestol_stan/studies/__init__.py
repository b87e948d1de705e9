"""Questions that take many fits or many intervals: calibration, planning, shelf life."""
