"""From a model and a plan to a check. `verdict.py` is the way in.

Nothing here imports a route, a step or the engine, and nothing computes with the helpers in `demand/`. What looks like
a second copy of their arithmetic is one, on purpose: a fault that both sides share cannot be found.
"""
