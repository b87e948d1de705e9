"""Frequentist methods, to set beside ours."""
