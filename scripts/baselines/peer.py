"""HiGHS's side of a race, from the input to a written solution. The race runs this as a process of its own.

Each kind of input imports only what it needs, so that HiGHS does not pay for capex's libraries on an LP file.
"""

import json
import sys
from pathlib import Path
from typing import Any

import highspy

ALGORITHMS = ("hipo", "ipx", "simplex", "mip")
# With the first alone, HiGHS's own check of the answer keeps HiPO going far past the gap.
_TOLERANCES = (
    "ipm_optimality_tolerance",
    "optimality_tolerance",
    "dual_feasibility_tolerance",
    "dual_residual_tolerance",
)
_DEFAULT_TOLERANCE = 1e-7


def highs_options(algorithm: str, gap: float) -> dict[str, Any]:
    """Return the options under which HiGHS stops at this relative gap. Simplex cannot stop early."""
    if algorithm == "mip":
        return {"mip_rel_gap": gap}
    if algorithm == "simplex":
        return {"solver": algorithm}
    return {"solver": algorithm, "run_crossover": "off"} | dict.fromkeys(_TOLERANCES, max(gap, _DEFAULT_TOLERANCE))


def solve_file(path: Path, options: dict[str, Any], output: Path) -> dict[str, Any]:
    highs = highspy.Highs()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        sys.exit("HiGHS cannot read the file")
    _refuse_wrong_algorithm(highspy.HighsVarType.kInteger in highs.getLp().integrality_, options)
    highs.run()
    if (status := highs.modelStatusToString(highs.getModelStatus()).lower()) != "optimal":
        return {"status": status}
    highs.writeSolution(str(output / "solution.txt"), 0)
    return {"status": status, "objective": highs.getObjectiveValue()}


def solve_network(path: Path, model_options: dict[str, Any], options: dict[str, Any], output: Path) -> dict[str, Any]:
    from capex.interop.network_file import read_network
    from capex.interop.network_limits import limit_atmosphere
    from capex.run.foreign.network import _create_model

    network = read_network(path)
    all_duals = model_options.pop("assign_all_duals", False)
    _create_model(network, str(path), model_options)
    limit_atmosphere(network)
    _refuse_wrong_algorithm(network.model.type.startswith("MI"), options)
    _, status = network.optimize.solve_model(io_api="direct", solver_options=options, assign_all_duals=all_duals)
    if status != "optimal":
        return {"status": str(status)}
    network.export_to_netcdf(output / "network.nc")
    return {"status": "optimal", "objective": network.objective}


def solve_config(path: Path, overrides: list[str], options: dict[str, Any], output: Path) -> dict[str, Any]:
    """Solve what `capex solve` would: a PyPSA network with its own model, or a study in translation."""
    from capex.errors import CapexError
    from capex.study.assembly import load_input
    from capex.study.study import Study

    try:
        if not isinstance(loaded := load_input(path, overrides), Study):
            if loaded.lp_file:
                sys.exit("Give the LP or MPS file itself, and not a config that names it")
            return solve_network(loaded.pypsa, dict(loaded.pypsa_options), options, output)
        from baselines.translation import solve_in_pypsa

        return solve_in_pypsa(loaded, options)
    except CapexError as error:
        sys.exit(" ".join(str(error).splitlines()))


def _refuse_wrong_algorithm(has_integers: bool, options: dict[str, Any]) -> None:
    if has_integers and "solver" in options and not options.get("solve_relaxation"):
        sys.exit("The model has integers: give --algorithm mip, or --set relax_integers=true")


def is_model_file(path: Path) -> bool:
    return bool({".lp", ".mps"} & {suffix.lower() for suffix in path.suffixes[-2:]})


def main(path: Path, output: Path, options: dict[str, Any], overrides: list[str]) -> None:
    options["solve_relaxation"] = "relax_integers=true" in overrides
    if is_model_file(path):
        answer = solve_file(path, options, output)
    else:
        answer = solve_config(path, overrides, options, output)
    (output / "summary.json").write_text(json.dumps(answer), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), json.loads(sys.argv[3]), sys.argv[4:])
