model: last-time-buy
horizon: 36
demand: {distribution: poisson, mean: 2, forecast_error: 0.3}
repair: {repairable_fraction: 1e-6, capacity: 2, completion_probability: 0.8}
order: {multiple: 500}
costs: {purchase: 100, shortage: 800, repair: 40, holding_serviceable: 1, holding_repairable: 0.2, disposal_serviceable: 5}
