"""Time `grep` against ripgrep on the unpacked tree"""

import argparse
from pathlib import Path

from measure import MIB, Bench, Cost, best, heading, row

# Finding nothing is no failure.
RIPGREP = "cd {parent}; rg -uu -n -e {pattern} -- {tree} >{out} || (($? == 1))"
REFRAIN = "{refrain} grep -n -- {pattern} {archive} >{out} || (($? == 1))"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tree", type=Path)
    parser.add_argument("patterns", nargs="+")


def run(bench: Bench, given: argparse.Namespace) -> None:
    tree: Path = given.tree.resolve(strict=True)
    archive, theirs, ours = (bench.scratch / name for name in ("a.rfn", "theirs", "ours"))
    bench.time("{refrain} pack {tree} -o {archive}", tree=tree, archive=archive)
    heading(f"**{tree.name}**", "pattern", "lines", "`rg` s", "`refrain` s", "ratio", "MiB")
    for pattern in given.patterns:
        words = {"pattern": pattern, "parent": tree.parent, "tree": tree.name, "archive": archive}
        peer: list[Cost] = []
        own: list[Cost] = []
        # The first round warms the cache.
        for _ in range(bench.runs + 1):
            peer.append(bench.time(RIPGREP, out=theirs, **words))
            own.append(bench.time(REFRAIN, out=ours, **words))
        bench.time("export LC_ALL=C; cmp <(sort {a}) <(sort {b})", a=theirs, b=ours)
        lines = ours.read_bytes().count(b"\n")
        seconds = [best(costs).seconds for costs in (peer, own)]
        cells = [f"{figure:.2f}" for figure in (*seconds, seconds[1] / seconds[0])]
        row(f"`{pattern}`", f"{lines:,}", *cells, best(own).memory // MIB)
