"""What every model shares: errors, the bases of problem and result, progress, limits."""
