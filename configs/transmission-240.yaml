# The `transmission-240` example: which of 1,020 candidate circuits a grid of 240 buses and 450 lines should build.
# The cities are in the west, hydro in the north, wind in the east and sun in the south. Power follows DC power flow,
# flowgates limit what passes between the twelve areas (system/interfaces.csv), and each MWh that does pays a hurdle rate.
# The grid, its weather and its demand are SYNTHETIC: generated from a seed, and no copy of a real one.
# `capex init DIR --example transmission-240` writes this with its system.

title: Transmission for 240 synthetic buses, on one week
currency: EUR
system: system                 # paths are relative to this file
horizon: {start: 7056, hours: 168}      # a week in late October; year.yaml takes every hour
discount_rate: 0.05
value_of_lost_load: 2000       # euros a MWh
emission_price: 20             # euros a tonne

limits:
  - {name: renewable target, quantity: renewable_share, minimum: 0.45, penalty: 150}      # euros for each MWh short

solve:
  gap: 0.02                    # a gap of 1% takes far longer to prove
