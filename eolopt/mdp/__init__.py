"""The engine for decision processes, which knows no domain, and `model: mdp` on top of it."""
