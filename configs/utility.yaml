# The `utility` example: the resource plan of an invented utility with three zones, from 2030 to 2050.
# Coal retires, heat pumps and vehicles raise the winter peak, and the cap on emissions falls by nine tenths.
# Weather and demand are SYNTHETIC, and all figures are illustrative.
# `capex init DIR --example utility` writes this with its system.

title: A utility's resource plan, on synthetic weather
currency: USD
system: system                 # paths are relative to this file
discount_rate: 0.06
value_of_lost_load: 10000      # dollars a MWh
emission_price: {2030: 15, 2050: 55}      # dollars a tonne

# Demand in each year lies between demand_electricity.2030.csv and demand_electricity.2050.csv.
tree:
  stages:
    - {year: 2030, duration: 5}
    - {year: 2035, duration: 5}
    - {year: 2040, duration: 5}
    - {year: 2045, duration: 5}
    - {year: 2050, duration: 5}

reserve_margins:
  - name: planning margin
    regions: [city, plains, valley]
    margin: 0.14
    peak: {2030: 4400, 2050: 6900}        # the load forecast, since typical weeks leave out the year's peak
    imports: {2030: 300, 2040: 0}         # a firm contract that runs out
    penalty: 300000                       # dollars a year for each MW short
    elcc:                                 # solar and batteries count for the least of these three
      - - {solar: 0.35, battery: 0.95}
        - {constant: 400, solar: 0.06, battery: 0.8}
        - {constant: 1500, solar: 0.02, battery: 0.35}

reserves:
  - name: spinning
    regions: [city, plains, valley]
    constant: 150
    demand: 0.03
    output: {wind: 0.08, solar: 0.05}
    providers: {coal: 0.1, coal_to_gas: 0.1, ccgt: 0.2, ccgt_capture: 0.15, battery: 1}
    cost: 2                               # dollars for each MW held for an hour
    penalty: 1500
  - name: regulation down
    direction: down
    regions: [city, plains, valley]
    demand: 0.01
    providers: {ccgt: 0.1, ccgt_capture: 0.1, battery: 1, wind: 0.1}
    cost: 1
    penalty: 500

elastic_demand:                           # customers who agree to be interrupted, at dollars a MWh
  electricity: [{share: 0.02, cost: 350}, {share: 0.02, cost: 900}]

limits:
  - name: carbon cap                      # tonnes a year, those of purchases included
    quantity: emissions
    maximum: {2030: 9.0e+6, 2040: 4.0e+6, 2050: 9.0e+5}
  - name: coal permit
    quantity: emissions
    technologies: [coal]
    maximum: 1.0e+6
  - name: portfolio standard
    quantity: renewable_share
    minimum: {2030: 0.35, 2050: 0.7}
    penalty: 60                           # dollars for each MWh short
  - name: reliance on the market
    quantity: net_imports
    regions: [city, plains, valley]
    per: demand
    maximum: 0.04
  - name: synchronous generation          # in every hour, for the grid's inertia
    quantity: activity
    technologies: [nuclear, coal, coal_to_gas, ccgt, ccgt_capture, peaker, geothermal]
    over: each_hour
    per: demand
    minimum: {2030: 0.25, 2050: 0.12}
  - name: wind build rate                 # MW a stage
    quantity: new_capacity
    technologies: [wind]
    maximum: 1200
