# A synthetic system, drawn at random.
cluster:
  workers: 0
emission_price: 28.614
output:
  report: false
scenarios:
  only: 1.0
solve:
  method: interior-point
  periods: 3
system: system
value_of_lost_load: 4582.409
technologies:
  gas: {forced_outage_rate: 0.2, mean_time_to_repair: 4}
  wind: {forced_outage_rate: 0.2, mean_time_to_repair: 4}
