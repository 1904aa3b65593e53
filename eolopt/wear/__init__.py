"""At which level to repair a wearing system, and up to where."""
