"""Run benchmarks, and write their tables into docs/performance.md."""

import argparse

from . import against_peers, growth, solver

PARTS = {
    "peers": against_peers.run,
    "growth": growth.run,
    "crossed": growth.run_crossed,
    "solver": solver.run,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in chosen:
        PARTS[part]()
