"""Compare appending a tree's folders one by one with packing them at once"""

import argparse
import re
from pathlib import Path

from measure import Bench, heading, row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trees", nargs="+", type=Path, help="each holds one path for each release")


def version(path: Path) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", path.name)]


def run(bench: Bench, given: argparse.Namespace) -> None:
    heading("Bytes", "tree", "at once", "one by one", "ratio", "repacked", "ratio")
    archives = [bench.scratch / f"{name}.rfn" for name in ("at-once", "appended", "repacked")]
    at_once, appended, repacked = archives
    for tree in given.trees:
        bench.time("cd {tree}; {refrain} pack . -o {out}", tree=tree, out=at_once)
        for release in sorted(tree.iterdir(), key=version):
            append = "cd {tree}; {refrain} pack ./{release} -o {out} --append"
            bench.time(append, tree=tree, release=release.name, out=appended)
        bench.time("{refrain} repack {old} -o {new}", old=appended, new=repacked)
        for archive in archives:
            bench.time("{refrain} verify {archive} --against {tree}", archive=archive, tree=tree)
        whole, *others = (archive.stat().st_size for archive in archives)
        cells = (cell for size in others for cell in (f"{size:,}", f"{size / whole:.2f}"))
        row(tree.name, f"{whole:,}", *cells)
        for archive in archives:
            archive.unlink()
