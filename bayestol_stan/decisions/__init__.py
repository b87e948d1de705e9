"""What one posterior answers."""
