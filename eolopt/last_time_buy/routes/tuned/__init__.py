"""Parts that are too large for exact states: an order and a policy of levels, tuned together by simulation."""
