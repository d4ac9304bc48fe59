# The `adequacy` example: which plants four countries should close and build to meet a reliability standard.
# Weather and demand are SYNTHETIC, and all figures are illustrative.
# `capex init DIR --example adequacy` writes this with its system.

system: system                 # paths are relative to this file
discount_rate: 0.06
emission_price: 70             # euros a tonne

# Lost load has no price, so only the limits keep the lights on. The price of each is the value that it implies.
value_of_lost_load: 0

# Expected energy not served (EENS), in MWh a year: about 0.002% of each country's demand.
limits:
  - {quantity: unserved_energy, regions: [DE], maximum: 11000}
  - {quantity: unserved_energy, regions: [FR], maximum: 10000}
  - {quantity: unserved_energy, regions: [NL], maximum: 2500}
  - {quantity: unserved_energy, regions: [BE], maximum: 1800}

# solve: {gap: 0.01}           # stop sooner; by default the plan is proven to be within 0.1% of the optimum, or closer
