"""Estimate the cores that plain trees could keep busy, and time one thread against two"""

import argparse
import statistics
from pathlib import Path

from measure import Bench, heading, row
from sampling import observe

OPERATIONS = ("pack", "unpack", "verify")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trees", nargs="+", type=Path, metavar="TREE")
    parser.add_argument("--threads", type=int, default=16, help="for the estimate [16]")


def run(bench: Bench, given: argparse.Namespace) -> None:
    heading(
        f"The cores that `--threads {given.threads}` could keep busy, by estimate, and the"
        " measured speed-up from one thread to two",
        *("tree", *(f"`{operation}`" for operation in OPERATIONS)),
    )
    archive, out = bench.scratch / "packed.rfn", bench.scratch / "out"

    def measure(*arguments: str | Path) -> str:
        words = {f"word{number}": word for number, word in enumerate(arguments)}
        command = " ".join(f"{{{word}}}" for word in ("refrain", *words))
        many = [bench.refrain, *arguments, "--threads", str(given.threads)]
        cores = []
        one: list[float] = []
        two: list[float] = []
        for _ in range(bench.runs):
            cores.append(observe(many, bench.scratch).cores)
            for threads, seconds in ((1, one), (2, two)):
                bench.time("rm -rf {out}", out=out)
                seconds.append(bench.time(f"{command} --threads {threads}", **words).seconds)
            bench.time("rm -rf {out}", out=out)
        return f"{statistics.median(cores):.1f}, {min(one) / min(two):.2f}"

    for tree in [tree.resolve(strict=True) for tree in given.trees]:
        row(
            tree.name,
            measure("pack", tree, "-o", archive, "--force"),
            measure("unpack", archive, "-C", out),
            measure("verify", archive),
        )
