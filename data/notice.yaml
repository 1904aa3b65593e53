# From a supplier's end-of-life notice and two spreadsheets to a buy list (invented data).
model: portfolio
history: notice-usage.csv     # units used, by part and month
parts: notice-parts.csv       # prices, stock, minimums and pack sizes
currency: EUR
defaults:                     # for whatever a part's own row does not say
  horizon: 2031-12            # the last month of support
  order: {delivery: 2027-03}
  interest_rate: 8%           # a year
  costs:
    holding_rate: 12%         # of the price, a year
    shortage: 6x              # a missing unit costs six times its price
  requirements: {no_stockout_probability: 90%}
