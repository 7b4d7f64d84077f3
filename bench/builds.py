"""Measure other builds of Refrain against the usual one, and the time of a first build"""

import argparse
from pathlib import Path

from git import VERSION_2, build_afresh, round_trip
from measure import MIB, Bench, Cost, best, row, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trees", nargs="*", type=Path)
    parser.add_argument("--other", type=Path, help="the binary to set against the usual one")
    parser.add_argument("--first", action="store_true", help=f"build HEAD and {VERSION_2} afresh")


def run(bench: Bench, given: argparse.Namespace) -> None:
    if given.first:
        old, new = (build_afresh(bench, commit)[1].seconds for commit in (VERSION_2, "HEAD"))
        print(f"The first build takes {new:.0f} s, which is {new / old:.2f} of v2's {old:.0f} s.\n")
    if given.other:
        table("Tree", "Pack s", "÷ usual", "Unpack s", "÷ usual", "Pack MiB", "÷ usual")
        for tree in given.trees:
            with bench.emptied() as own:
                compare(own, tree.resolve(), given.other.resolve())


def compare(bench: Bench, tree: Path, other: Path) -> None:
    def in_turn() -> list[Cost]:
        return [cost for it in (other, bench.refrain) for cost in round_trip(bench, it, tree)[1:]]

    pack, unpack, usual_pack, usual_unpack = map(best, zip(*(in_turn() for _ in range(bench.runs))))
    row(
        tree.name,
        *(f"{pack.seconds:.2f}", f"{pack.seconds / usual_pack.seconds:.2f}"),
        *(f"{unpack.seconds:.2f}", f"{unpack.seconds / usual_unpack.seconds:.2f}"),
        *(pack.memory // MIB, f"{pack.memory / usual_pack.memory:.2f}"),
    )
