"""Time `list` and `cat` against getting the last file from tar and zstd"""

import argparse
import random
import statistics
from pathlib import Path

from archivers import PEERS, UNZSTD
from measure import Bench, heading, paths, row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tree", type=Path)
    parser.add_argument("--files", type=int, default=100, help="how many at random [%(default)s]")


def run(bench: Bench, given: argparse.Namespace) -> None:
    tree: Path = given.tree.resolve(strict=True)
    ours, theirs = bench.scratch / "a.rfn", bench.scratch / "a.tar.zst"
    bench.time("{refrain} pack {tree} -o {ours}", tree=tree, ours=ours)
    bench.time(PEERS["zstd-9"].pack, parent=tree.parent, tree=tree.name, archive=theirs)
    files = [path for path in paths(tree) if path.is_file() and not path.is_symlink()]

    def cat(file: Path) -> float:
        name, command = file.relative_to(tree.parent), "{refrain} cat {ours} {name}"
        bench.time(command + " | cmp - {file}", ours=ours, name=name, file=file)
        return bench.best(command, ours=ours, name=name).seconds

    last = files[-1].relative_to(tree.parent)
    peer = bench.best(UNZSTD + " | tar -xOf - {last}", archive=theirs, last=last).seconds
    heading(f"**{tree.name}**", "command", "seconds", "ratio")

    def show(what: str, seconds: float) -> None:
        row(what, f"{seconds:.3f}", f"1/{peer / seconds:.0f}")

    show("tar and zstd, the last file", peer)
    show("`list`", bench.best("{refrain} list {ours}", ours=ours).seconds)
    show("`cat`, the last file", cat(files[-1]))
    drawn = random.Random(0).sample(files, min(given.files, len(files)))
    largest = sorted(files, key=lambda file: file.stat().st_size)[-given.files // 3 :]
    for what, chosen in (("files drawn at random", drawn), ("largest files", largest)):
        times = [cat(file) for file in chosen]
        show(f"`cat`, median of the {len(chosen)} {what}", statistics.median(times))
        show("`cat`, slowest of them", max(times))
