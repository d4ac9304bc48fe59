"""CPU seconds from a synthetic network in memory to the solved network, in one process on one thread.

OPENBLAS_NUM_THREADS=1 python tests/interop/time_against_pypsa.py BUSES HOURS... [--ways WAY...]
"""

import argparse
import logging
import time

from networks import ring

import capex

SOLVER_SECONDS = 600.0


def whole(network, **options):
    options["time_limit"] = SOLVER_SECONDS
    network.optimize(include_objective_constant=True, log_to_console=False, io_api="direct", threads=1, **options)
    return network.model.termination_condition


def split(network):
    result = capex.solve_network(network, method="benders", workers=0)
    return f"{result.status} after {result.summary['iterations']} iterations"


WAYS = {"capex": split, "default": whole, "hipo": lambda network: whole(network, solver="hipo", run_crossover="off")}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buses", type=int)
    parser.add_argument("hours", type=int, nargs="+")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.WARNING)
    for way in arguments.ways:
        WAYS[way](ring(3, 4))  # so that no import is timed
    for hours in arguments.hours:
        for way in arguments.ways:
            network, started = ring(arguments.buses, hours), time.process_time()
            ending = WAYS[way](network)
            seconds, size = time.process_time() - started, network.model.nvars
            print(
                f"{hours} hours, {size} variables, {way}: {seconds:.1f} s, {network.objective}, {ending}",
                flush=True,
            )
