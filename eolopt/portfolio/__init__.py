"""Last-time buys for a parts list, from demand history."""
