"""Time an append of a few edited files against restic and borg"""

import argparse
import os
import random
import time
from dataclasses import dataclass
from pathlib import Path

from measure import MIB, Bench, Cost, best, heading, is_installed, paths, row


@dataclass(frozen=True)
class Keeper:
    """Commands that keep the versions of `{tree}` in `{store}`. `{run}` differs each time."""

    name: str
    start: str
    add: str


APPEND = "{refrain} pack {tree} -o {store} --append"
REFRAIN = Keeper("refrain", "true", APPEND)
UNCACHED = Keeper("refrain, `--reread`", "true", APPEND + " --reread")
BESIDE = Keeper(
    "refrain, with the other tree in the archive",
    "{refrain} pack {beside} -o {store}",
    APPEND,
)
PEERS = (
    Keeper("restic", "restic -r {store} init", "restic -r {store} backup {tree}"),
    Keeper("borg", "borg init -e none {store}", "borg create {store}::{run} {tree}"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tree", type=Path, help="it is copied, and the copy is edited")
    parser.add_argument("--files", type=int, default=100, help="how many to edit [%(default)s]")
    parser.add_argument("--beside", type=Path, help="a tree that a second archive holds as well")


def edit(file: Path, draw: random.Random) -> None:
    """Puts a new line before one of the file's lines."""
    lines = file.read_bytes().splitlines(keepends=True)
    lines.insert(draw.randrange(len(lines)), b"/* edit %016x */\n" % draw.getrandbits(64))
    file.write_bytes(b"".join(lines))


def size(store: Path) -> int:
    return sum(path.stat().st_size for path in paths(store) if path.is_file())


def run(bench: Bench, given: argparse.Namespace) -> None:
    tree = bench.scratch / "tree"
    bench.time("cp -a {original} {tree}", original=given.tree.resolve(strict=True), tree=tree)
    files = [it for it in paths(tree) if it.is_file() and not it.is_symlink() and it.stat().st_size]
    os.environ.update(RESTIC_PASSWORD="benchmark", BORG_BASE_DIR=str(bench.scratch / "borg"))
    # No program trusts what it has seen of a file that was written a few seconds before.
    time.sleep(7)

    keepers = [peer for peer in PEERS if is_installed(peer.name)] + [REFRAIN]
    keepers += [BESIDE, UNCACHED] if given.beside else [UNCACHED]
    stores = {keeper: bench.scratch / f"store-{number}" for number, keeper in enumerate(keepers)}

    def add(keeper: Keeper, number: int) -> Cost:
        # Archives that start alike would share a cache.
        cache = f"export XDG_CACHE_HOME={{store}}.cache; {keeper.add}"
        return bench.time(cache, tree=tree, store=stores[keeper], run=number)

    for keeper in keepers:
        bench.time(keeper.start, store=stores[keeper], beside=given.beside)
        add(keeper, 0)
    costs: dict[Keeper, list[Cost]] = {keeper: [] for keeper in keepers}
    stored: dict[Keeper, list[int]] = {keeper: [] for keeper in keepers}
    draw = random.Random(0)
    for number in range(1, bench.runs + 1):
        for file in draw.sample(files, min(given.files, len(files))):
            edit(file, draw)
        for keeper in keepers:
            before = size(stores[keeper])
            costs[keeper].append(add(keeper, number))
            stored[keeper].append(size(stores[keeper]) - before)
    for keeper in (it for it in keepers if it not in PEERS):
        check = "{refrain} verify {store}; {refrain} unpack {store} tree -C {out}"
        check += "; diff -r --no-dereference {tree} {out}/tree; rm -rf {out}"
        bench.time(check, store=stores[keeper], tree=tree, out=bench.scratch / "out")

    title = f"**{given.tree.name}**, with {given.files} files edited"
    heading(title, "program", "seconds", f"ratio to {keepers[0].name}", "most bytes stored", "MiB")
    for keeper in keepers:
        cost = best(costs[keeper])
        ratio = cost.seconds / best(costs[keepers[0]]).seconds
        most = max(stored[keeper])
        row(keeper.name, f"{cost.seconds:.2f}", f"{ratio:.2f}", f"{most:,}", cost.memory // MIB)
