"""What takes many fits: calibration, planning and sensitivity."""
