# A synthetic network.
pypsa: network.nc
cluster: {workers: 0}
output: {report: false}
solve: {method: interior-point, periods: 2}
