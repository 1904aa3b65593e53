"""The last stage of a list: the best plans that keep its budget and its requirements.

`candidates` states the problem, and `allocation` is the way in. The candidates come from `batch_candidates`,
`curve_candidates`, `service_candidates` and, for large parts, `simulated_candidates`. `search` alternates between
adding to them and pricing the limits in `multipliers`, and ends with `knapsack` and `one_limit`. `verify` checks the
bound that it states.
"""
