# The `transmission` example: which circuits and plants an invented grid of 16 buses needs to meet a renewable target.
# The wind is in the north, the sun in the south and the cities between. Power follows DC power flow, and new circuits
# and gas plants come in whole units.
# Weather and demand are SYNTHETIC, and all figures are illustrative.
# `capex init DIR --example transmission` writes this with its system.

system: system                 # paths are relative to this file
discount_rate: 0.05
value_of_lost_load: 10000      # euros a MWh
emission_price: 30             # euros a tonne

limits:
  - {quantity: renewable_share, minimum: 0.6, penalty: 80}      # euros for each MWh short

reserve_margins:
  - {margin: 0.15}             # firm capacity 15% above the whole grid's peak demand

solve:
  gap: 0.01
