# A synthetic system, drawn at random.
cluster:
  workers: 0
emission_price: 28.614
output:
  report: false
  dispatch: true
scenarios:
  only: 1.0
solve:
  method: benders
  periods: 3
system: system
value_of_lost_load: 4582.409
