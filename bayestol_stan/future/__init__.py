"""The future value that the user has in mind, and the map from a model's draws to its (ν, τ)."""
