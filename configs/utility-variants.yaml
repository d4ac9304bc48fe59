# The questions that a regulator might put to the `utility` example, whose weather is SYNTHETIC.
# `capex variants variants.yaml` solves each and compares it with the plan.

extends: config.yaml
variants:
  no_capture:
    description: Carbon capture never becomes available.
    technologies.ccgt_capture.buildable: false
  no_credits:
    description: The tax credits for wind, solar and batteries are repealed.
    technologies.wind.vintages.2030: null
    technologies.solar.investment_credit: 0
    technologies.battery.investment_credit: 0
  loose_cap:
    description: The carbon cap stays at its level of 2040.
    limits.carbon cap.maximum: {2030: 9.0e+6, 2040: 4.0e+6}
