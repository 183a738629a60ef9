"""Run the benchmarks that are named, or all of them. Exit with 1 if a bound is missed."""

import argparse
import json
import platform
import sys
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import analysis
import commands
import last_release
import manual
import many_lines
import numba
import populations
import simulator
import tdi_simulator
from llvmlite import binding

from chirpfield.common.parallel import thread_count

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        simulator.simulation,
        simulator.sources,
        simulator.effects,
        simulator.realisation,
        simulator.spectrum,
        analysis.likelihood,
        analysis.masked_likelihood,
        analysis.screening,
        analysis.tdi_likelihood,
        analysis.bins,
        analysis.fisher,
        populations.kinds,
        populations.catalogue_fit,
        commands.start,
        commands.catalogue,
        commands.many_posteriors,
        tdi_simulator.galaxy,
        many_lines.emris,
        many_lines.emri_likelihood,
        many_lines.emri_run,
        last_release.paper_models,
        last_release.posterior,
        last_release.tdi_posterior,
        last_release.calibration,
    )
}


def main() -> int:
    listing = "\n".join(f"  {name:<19}{case.__doc__}" for name, case in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"benchmarks:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="a benchmark from the list below")
    parser.add_argument("--json", action="store_true", help="print the figures as one JSON object")
    parser.add_argument("--write", action="store_true", help="put the figures into the manual")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}. Choose from {', '.join(BENCHMARKS)}.")
    log = sys.stderr if options.json else sys.stdout
    print(_machine(), file=log)
    results, met = {}, True
    for name in options.names or BENCHMARKS:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}", file=log, flush=True)
        figures = []
        for figure in BENCHMARKS[name]():
            print(figure, file=log, flush=True)
            figures.append(figure)
        results[name] = [asdict(figure) | {"met": figure.met} for figure in figures]
        met &= all(figure.met for figure in figures)
        if options.write:
            manual.write(name, figures, list(BENCHMARKS), _machine())
    if options.json:
        print(json.dumps({"machine": _machine(), "benchmarks": results}))
    return 0 if met else 1


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    processor = next(names, platform.machine())
    processor += f" ({_instruction_set()})"
    return f"{processor}, {thread_count()} threads, Python {platform.python_version()}, {packages}"


def _instruction_set() -> str:
    """The widest vectors that the kernels are compiled for."""
    features = numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
    names = {"+avx512f": "AVX-512", "+avx2": "AVX2", "+neon": "Neon"}
    return next((name for flag, name in names.items() if flag in features.split(",")), "no AVX2")


if __name__ == "__main__":
    sys.exit(main())
