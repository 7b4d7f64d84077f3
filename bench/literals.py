"""Time the codecs alone, on the literals that level 7 leaves of a tree"""

import argparse
import os
from pathlib import Path

from measure import Bench, Cost, best, built_examples, heading, is_installed, row

# Each is its program, and how to encode and to decode. Blocks and dictionaries have 16 MiB.
CODECS = {
    "bwt": (None, "{codec} bwt 1", "{codec} decode 1"),
    "bwt, all cores on each block": (None, "{codec} bwt {cores}", "{codec} decode {cores}"),
    "PPMd": (None, "{codec} ppmd", "{codec} decode 1"),
    "xz": ("xz", "xz -7 -T1", "xz -d -T1"),
    "bzip3": ("bzip3", "bzip3 -e -b 16", "bzip3 -d"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trees", nargs="+", type=Path, metavar="TREE")
    parser.add_argument("--most", type=int, default=32, help="MiB of each one's [%(default)s]")


def run(bench: Bench, given: argparse.Namespace) -> None:
    files = {name: bench.scratch / name for name in ("archive", "raw", "coded", "back")}
    codec = built_examples("refrain-format", "--features", "libsais") / "codec"
    words = {"codec": codec, "cores": os.cpu_count(), **files}
    names = [
        name for name in CODECS if (program := CODECS[name][0]) is None or is_installed(program)
    ]
    for tree in given.trees:
        bench.time("{refrain} pack {tree} -o {archive} --small --force", tree=tree, **words)
        bench.time("{codec} literals {cores} < {archive} > {raw}", **words)
        size = min(files["raw"].stat().st_size, given.most << 20)
        os.truncate(files["raw"], size)
        sizes: dict[str, int] = {}
        costs: dict[str, list[tuple[Cost, Cost]]] = {name: [] for name in names}
        for name in names * bench.runs:
            _, encode, decode = CODECS[name]
            encoding = bench.time(encode + " < {raw} > {coded}", **words)
            costs[name].append((encoding, bench.time(decode + " < {coded} > {back}", **words)))
            bench.time("cmp {raw} {back}", **words)
            sizes[name] = files["coded"].stat().st_size
        heading(
            f"**{tree.name}**: {size:,} bytes of literals",
            *("codec", "bytes", "÷ bwt", "encode MB/s", "decode MB/s"),
        )
        for name in names:
            speeds = [f"{size / 1e6 / best(each).seconds:.1f}" for each in zip(*costs[name])]
            row(name, f"{sizes[name]:,}", f"{sizes[name] / sizes['bwt']:.3f}", *speeds)
