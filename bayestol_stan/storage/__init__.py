"""Saved fits and ArviZ containers."""
