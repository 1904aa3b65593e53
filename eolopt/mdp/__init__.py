"""`model: mdp`: a user's own process, under their labels. `production` builds on it."""
