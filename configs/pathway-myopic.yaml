# The `pathway` example without foresight: each stage is planned for its own year alone. Its weather is SYNTHETIC.
# No stage can look after a budget for all years, so falling yearly caps with the same total take its place.

extends: config.yaml
title: A myopic pathway to 2050, on synthetic weather
myopic: true

limits:
  - {name: emission cap, quantity: emissions, regions: [DE], maximum: {2030: 4.0e+7, 2050: 0}}
  - {name: offshore target, quantity: capacity, technologies: [offshore_wind], regions: [DE], minimum: {2030: 25000, 2045: 70000}}
  - {name: renewable target, quantity: renewable_share, regions: [DE], minimum: {2030: 0.75, 2040: 0.9}, penalty: 200}
  - {name: onshore build rate, quantity: new_capacity, technologies: [onshore_wind], regions: [DE], maximum: 15000}
