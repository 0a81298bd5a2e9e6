"""Run benchmarks on one thread: `python -m benchmarks [PART ...]`."""

import argparse
import os


def main() -> None:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"  # read when NumPy loads, hence the late imports
    from benchmarks import corners, kernels, quality, receiver, scale, speedup, trial
    from mnnoma.allocation.warmup import warm_up

    usual = {
        "trial": trial.against_numpy,
        "coupling": trial.shaped_coupling,
        "kernels": kernels.against_the_machine,
        "release": speedup.against_the_release,
        "first-run": speedup.first_run,
        "coding": receiver.cost_of_coding,
        "antennas": receiver.cost_of_antennas,
        "blocks-and-caps": corners.blocks_and_caps,
        "scale": scale.growth,
        "corners": corners.slowest,
    }
    slow = {
        "cvxpy": trial.against_cvxpy,
        "prototype": quality.against_the_prototype,
        "antennas-prototype": receiver.antennas_against_the_prototype,
        "carrier": receiver.carrier_with_antennas,
        "flat": speedup.flat_channels,
        "enumeration": quality.against_enumeration,
        "fair-enumeration": quality.fair_against_enumeration,
        "solvers": quality.solver_against_solver,
    }
    parts = usual | slow
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"default: {' '.join(usual)}; also {' '.join(slow)}"
    )
    chosen = parser.parse_args().parts or list(usual)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(parts)}")
    warm_up()
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
