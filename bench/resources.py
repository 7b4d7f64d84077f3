"""Measure the scratch space that Refrain takes, and the cores that it could use"""

import argparse
import json
import shlex
import statistics
import subprocess
from pathlib import Path

from measure import MIB, Bench, heading, row
from sampling import Usage, observe

OPERATIONS = ("pack", "verify", "unpack", "repack")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trees", nargs="+", type=Path, metavar="TREE")
    parser.add_argument("--threads", type=int, default=16, help="for the second run [16]")
    parser.add_argument("--options", default="", help="more options for `pack` and `repack`")


def run(bench: Bench, given: argparse.Namespace) -> None:
    options = shlex.split(given.options)
    heading(
        "Scratch MiB, its ratio to the bytes that were unwrapped, and the cores that"
        f" `--threads {given.threads}` could keep busy",
        *("tree", *(f"`{operation}`" for operation in OPERATIONS)),
    )
    for tree in [tree.resolve(strict=True) for tree in given.trees]:
        usual, many = (
            [round_trip(bench, tree, options, threads) for _ in range(bench.runs)]
            for threads in ([], ["--threads", str(given.threads)])
        )
        unwrapped = unwrapped_bytes(bench)
        cells = []
        for operation in OPERATIONS:
            scratch = max(usages[operation].scratch for usages in usual + many)
            ratio = f"{scratch / unwrapped:.2f}" if unwrapped else "-"
            cores = statistics.median(usages[operation].cores for usages in many)
            cells.append(f"{scratch / MIB:,.0f}, {ratio}, {cores:.1f}")
        row(tree.name, *cells)


def archive_of(bench: Bench) -> Path:
    return bench.scratch / "packed.rfn"


def round_trip(
    bench: Bench, tree: Path, options: list[str], threads: list[str]
) -> dict[str, Usage]:
    """Runs each of the operations once, and leaves only the archive behind."""
    archive, repacked, out = archive_of(bench), bench.scratch / "new.rfn", bench.scratch / "out"
    archive.unlink(missing_ok=True)
    arguments: dict[str, list[str | Path]] = {
        "pack": [tree, "-o", archive, *options],
        "verify": [archive],
        "unpack": [archive, "-C", out],
        "repack": [archive, "-o", repacked, *options],
    }
    usages = {
        operation: observe(
            [bench.refrain, operation, *arguments[operation], *threads], bench.scratch
        )
        for operation in OPERATIONS
    }
    bench.time("chmod -R u+rwx {out}; rm -r {out} {repacked}", out=out, repacked=repacked)
    return usages


def unwrapped_bytes(bench: Bench) -> int:
    """The size, as they were given, of the files that the latest pack unwrapped."""
    command: list[str | Path] = [bench.refrain, "stat", archive_of(bench), "--json"]
    return int(json.loads(subprocess.check_output(command))["unwrapped_bytes"])
