"""Time `cat` of a member and `list -z`, on folders of zips or tars, against bsdtar"""

import argparse
import random
import statistics
import subprocess
from pathlib import Path

from measure import Bench, row, table

OWN_CAT = "{refrain} cat {archive} {container}'!/'{member} >{out}"
PIPED_CAT = "{refrain} cat {archive} {container} | bsdtar -xOf - {member} >{out}"
MEMBERS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trees", nargs="+", type=Path)


def run(bench: Bench, given: argparse.Namespace) -> None:
    table(
        *("Tree", "Members", "`cat` s", "÷ piped", "at worst"),
        *("`list -z` s", "÷ `verify`", "÷ `bsdtar -t`", "MiB"),
    )
    for tree in (tree.resolve(strict=True) for tree in given.trees):
        archive = bench.scratch / f"{tree.name}.rfn"
        bench.time("{refrain} pack {tree} -o {archive}", tree=tree, archive=archive)
        members = members_of(tree)
        drawn = random.Random(0).sample(members, min(MEMBERS, len(members)))
        cats = [time_cat(bench, archive, *one) for one in drawn]
        ratios = [own / piped for own, piped in cats]
        listing = bench.best("{refrain} list -z {archive} >/dev/null", archive=archive)
        verify = bench.best("{refrain} verify {archive}", archive=archive)
        bsdtar = bench.best('for f in {tree}/*; do bsdtar -tf "$f"; done >/dev/null', tree=tree)
        figures = (
            *(statistics.median(own for own, _ in cats), statistics.median(ratios), max(ratios)),
            *(listing.seconds, listing.seconds / verify.seconds, listing.seconds / bsdtar.seconds),
        )
        cells = (f"{figure:.2f}" for figure in figures)
        row(tree.name, f"{len(members):,}", *cells, listing.memory >> 20)


def members_of(tree: Path) -> list[tuple[Path, str]]:
    """Each container's path in the archive, with the name of each of its files."""
    return [
        (container.relative_to(tree.parent), name)
        for container in sorted(tree.iterdir())
        for name in subprocess.check_output(["bsdtar", "-tf", container], text=True).splitlines()
        if not name.endswith("/")
    ]


def time_cat(bench: Bench, archive: Path, container: Path, member: str) -> tuple[float, float]:
    """The seconds that a member takes by its own path, and through bsdtar."""
    words = {"archive": archive, "container": container, "member": member}
    own, piped = bench.scratch / "own", bench.scratch / "piped"
    costs = bench.best(OWN_CAT, out=own, **words), bench.best(PIPED_CAT, out=piped, **words)
    bench.time("cmp {own} {piped}", own=own, piped=piped)
    return costs[0].seconds, costs[1].seconds
