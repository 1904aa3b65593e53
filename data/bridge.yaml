# Buy out, or bridge to a redesign? A part whose demand is learnt as it goes.
model: last-time-buy
horizon: 36
discount_factor: 0.9936

demand:
  distribution: negative-binomial
  mean: 0.6
  variance_to_mean: 1.5
  forecast_error: 50%           # how far off the mean itself may be

costs: {purchase: 100, shortage: 1500, holding_serviceable: 1.5, disposal_serviceable: -20}

redesign:
  cost: 3000                    # paid once, when it is started; it need never be
  lead_time: 3                  # started in period 10, it serves from period 14
  price: 110                    # from then on, for each unit that old stock cannot meet

# scrap_early: true             # sell off stock as soon as it proves surplus
