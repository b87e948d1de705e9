"""`bayestol example`."""

from __future__ import annotations

from argparse import Namespace

from ..tables.examples import dataset_names, dataset_path


def example(arguments: Namespace) -> int:
    print(dataset_path(arguments.name).read_text().rstrip() if arguments.name else "\n".join(dataset_names()))
    return 0
