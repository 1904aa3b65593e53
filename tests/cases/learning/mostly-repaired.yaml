model: last-time-buy
horizon: 36
demand: {distribution: poisson, mean: 5, forecast_error: 0.5}
repair: {repairable_fraction: 0.9, capacity: 100}
costs: {purchase: 100, shortage: 1000, repair: 60, holding_serviceable: 2}
