# The `energy` example: electricity, hydrogen, heat, methane, fuel and transport in Europe, at net zero.
# Fossil fuel may be burnt as far as carbon removal offsets it, and each region's biomass is limited.
# Weather and demand are SYNTHETIC, and all figures are illustrative.
# `capex init DIR --example energy` writes this with its system.

system: system                 # paths are relative to this file
discount_rate: 0.05
value_of_lost_load: 10000      # euros a MWh, of any carrier

limits:
  - {quantity: emissions, maximum: 0}      # tonnes a year, in expectation over the weather years

# With several weather years, this keeps long-term storage from knowing which one it is in:
# foresight_hours: 2190

# solve: {gap: 0.01}           # stop sooner; by default the plan is proven to be within 0.1% of the optimum, or closer
