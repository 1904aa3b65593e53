"""A demand history: proposing its layout, doubting the proposal, and applying it."""
