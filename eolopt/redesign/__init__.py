"""Buy out or redesign, and in which year."""
