model: last-time-buy
horizon: 36
demand: {distribution: poisson, mean: 10}
repair: {repairable_fraction: 0.95, capacity: 30}
costs: {purchase: 500, shortage: 3000, repair: 150, holding_serviceable: 8, holding_repairable: 1}
requirements: {no_stockout_probability: 0.95}
