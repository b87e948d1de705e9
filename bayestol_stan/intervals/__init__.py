"""From draws of (ν, τ) to limits. The numerics use NumPy and SciPy only."""
