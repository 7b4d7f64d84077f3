"""Pack, verify and unpack trees with Refrain and its peers"""

import argparse
import subprocess
from dataclasses import dataclass
from pathlib import Path

from archivers import GIT_GC, PEERS, TAR, Archiver, refrain
from measure import (
    MIB,
    Bench,
    Cost,
    Failure,
    best,
    describe,
    file_sizes,
    heading,
    is_installed,
    row,
)

# A pack that takes longer than this is not run again: noise matters less, and the wait more.
REPEATED_UP_TO_SECONDS = 60


@dataclass(frozen=True)
class Result:
    name: str
    size: int
    pack: Cost
    verify: Cost
    unpack: Cost
    came_back: bool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trees", nargs="+", type=Path, metavar="TREE")
    parser.add_argument(
        "--peers",
        type=peers,
        default=",".join(PEERS),
        help="those of them that are installed; ratios are to zstd-9, or else to the first;"
        f" {GIT_GC} is only for a tree that is a git clone [%(default)s]",
    )
    parser.add_argument("--levels", type=levels, default="1,5,9", help="Refrain's [%(default)s]")
    parser.add_argument("--options", default="", help="more options for `refrain pack`")


def peers(text: str) -> list[Archiver]:
    names = [name for name in text.split(",") if name]
    if unknown := set(names) - set(PEERS):
        raise argparse.ArgumentTypeError(f"{min(unknown)} is not one of {', '.join(PEERS)}")
    return [PEERS[name] for name in names]


def levels(text: str) -> list[int]:
    return [int(level) for level in text.split(",")]


def is_clone(tree: Path) -> bool:
    return (tree / ".git").is_dir()


def passes_fsck(clone: Path) -> bool:
    """Some published histories do not, for an odd commit."""
    ran = subprocess.run(["git", "-C", clone, "fsck", "--full"], check=False, capture_output=True)
    return ran.returncode == 0


def run(bench: Bench, given: argparse.Namespace) -> None:
    archivers = [peer for peer in given.peers if peer.program and is_installed(peer.program)]
    archivers += [refrain(level, given.options) for level in given.levels]
    for tree in [tree.resolve(strict=True) for tree in given.trees]:
        suited = [it for it in archivers if it.name != GIT_GC or is_clone(tree)]
        report(tree, compare(bench, tree, suited))


def compare(bench: Bench, tree: Path, archivers: list[Archiver]) -> list[Result]:
    """The archivers take turns, so that a slow spell of the machine falls on them all."""
    runs: dict[str, list[Result]] = {archiver.name: [] for archiver in archivers}
    originals = {is_ours: describe(tree, is_ours) for is_ours in (False, True)}
    for _ in range(bench.runs):
        for archiver in archivers:
            done = runs[archiver.name]
            if not done or done[0].pack.seconds <= REPEATED_UP_TO_SECONDS:
                done.append(round_trip(bench, tree, archiver, originals))
    return [
        Result(
            name,
            done[0].size,
            best(result.pack for result in done),
            best(result.verify for result in done),
            best(result.unpack for result in done),
            all(result.came_back for result in done),
        )
        for name, done in runs.items()
    ]


def round_trip(
    bench: Bench, tree: Path, archiver: Archiver, originals: dict[bool, bytes]
) -> Result:
    """`originals` describes the tree, with its attributes and without."""
    is_ours = archiver.name not in PEERS
    bench.time(TAR + " | wc -c # warms the page cache", parent=tree.parent, tree=tree.name)
    archive, out = bench.scratch / "archive.packed", bench.scratch / "out"
    out.mkdir()
    pack, verify, unpack = [
        bench.time(command, parent=tree.parent, tree=tree.name, archive=archive, out=out)
        for command in (archiver.pack, archiver.verify, archiver.unpack)
    ]
    came_back = describe(out / tree.name, is_ours) == originals[is_ours]
    if is_ours and is_clone(tree):
        came_back &= passes_fsck(out / tree.name) == passes_fsck(tree)
    if is_ours and not came_back:
        raise Failure(f"{tree} did not come back as it was from {archiver.name}")
    size = archive.stat().st_size
    bench.time("chmod -R u+rwx {out}; rm -r {out} {archive}", out=out, archive=archive)
    return Result(archiver.name, size, pack, verify, unpack, came_back)


def report(tree: Path, results: list[Result]) -> None:
    base = next((result for result in results if result.name == "zstd-9"), results[0])
    sizes = file_sizes(tree)
    heading(
        f"**{tree.name}**: {len(sizes):,} files, {sum(sizes):,} bytes. Ratios are to {base.name}.",
        *("archiver", "bytes", "ratio"),
        *("pack s", "ratio", "MiB"),
        *("unpack s", "ratio", "MiB"),
        *("verify s", "ratio", "MiB"),
        "round trip",
    )
    for result in results:
        cells = [f"{result.size:,}", f"{result.size / base.size:.3f}"]
        for own, peer in (
            (result.pack, base.pack),
            (result.unpack, base.unpack),
            (result.verify, base.verify),
        ):
            cells += [f"{own.seconds:.2f}", f"{own.seconds / peer.seconds:.2f}"]
            cells += [f"{own.memory // MIB:,}"]
        row(result.name, *cells, "same" if result.came_back else "DIFFERS")
