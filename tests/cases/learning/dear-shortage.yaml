model: last-time-buy
horizon: 36
demand: {distribution: poisson, mean: 1, forecast_error: 0.5}
repair: {repairable_fraction: 0.1}
costs: {purchase: 10, shortage: 1e6, holding_serviceable: 0.1}
