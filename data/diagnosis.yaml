# Find and mend a fault at the least total cost, within a limit on the hours at the bench.
model: mdp
criterion: total                      # costs add up until an end state
terminal: {working: 0, replaced: 520} # the end states, and what each costs on arrival
actions:
  - {state: dead, action: test, cost: 30, next: {supply: 0.7, logic: 0.3}, measures: {hours: 2}}
  - {state: dead, action: swap_supply, cost: 140, next: {working: 0.7, logic: 0.3}, measures: {hours: 0.5}}
  - {state: supply, action: recap, cost: 35, next: {working: 0.8, supply: 0.2}, measures: {hours: 3}}
  - {state: supply, action: swap_supply, cost: 140, next: working, measures: {hours: 0.5}}
  - {state: logic, action: rework, cost: 90, next: {working: 0.6, logic: 0.2, replaced: 0.2}, measures: {hours: 5}}
  - {state: logic, action: give_up, cost: 0, next: replaced}
requirements:
  hours: {max: 4}                     # on average, for each unit
