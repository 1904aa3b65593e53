"""What a result says of its plan: reasons, warnings, summaries, look-ups and pictures."""
