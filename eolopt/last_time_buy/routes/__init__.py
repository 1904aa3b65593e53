"""The ways to solve a part. Each reads a `Model` and returns a `Plan`."""
