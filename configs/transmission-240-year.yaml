# The `transmission-240` example over a whole year of SYNTHETIC weather. It is a large study: run `capex check` first.

extends: config.yaml
title: Transmission for 240 synthetic buses, on a whole year
horizon: {start: 0, hours: 8760}
