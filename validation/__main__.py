"""Run studies, and write their tables into docs/validation.md."""

import argparse

from . import published, quadrature, tables
from .settings import STUDIES
from .simulate import run_study

TABLES = dict.fromkeys(tables.FAMILIES, tables.default_prior) | {
    "larger-runs": tables.larger_runs,
    "quadrature": quadrature.run,
    "paper": tables.paper,
    "large-samples": tables.large_sample_result,
    "published": published.run,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument(
        "studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(TABLES)}; all by default"
    )
    parser.add_argument("--tables-only", action="store_true", help="use the summaries in validation/results")
    arguments = parser.parse_args()
    chosen = arguments.studies or list(TABLES)
    if unknown := set(chosen) - set(TABLES):
        parser.error(f"no such study: {', '.join(unknown)}")
    for name in chosen:
        if name in STUDIES and not arguments.tables_only:
            run_study(name)
    for write in dict.fromkeys(TABLES[name] for name in chosen):
        write()
