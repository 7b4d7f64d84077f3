"""Count what is fetched from an S3 server on loopback, and time `unpack` against a file"""

import argparse
import os
import random
import shutil
import statistics
import subprocess
import time
from pathlib import Path

from appends import edit
from measure import MIB, Bench, Cost, Failure, best, built_examples, describe, heading, paths, row

URL = "s3://bucket/a.rfn"
PIECES = "s3://bucket/pieces.rfn/"
DELAY_MS = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tree", type=Path)
    parser.add_argument("--files", type=int, default=300, help="how many at random [%(default)s]")
    parser.add_argument("--encrypt", action="store_true", help="for a new key from age-keygen")


class Server:
    """The `serve` example of `tests/store`. Every later command goes to it, and to no proxy."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdin and process.stdout
        self.ask, self.answers = process.stdin, process.stdout
        for name in [it for it in os.environ if it.startswith("AWS_") or "PROXY" in it.upper()]:
            del os.environ[name]
        os.environ.update(dict(it.split("=", 1) for it in self.answers.readline().split()))

    def served(self, next_delay_ms: int = 0) -> tuple[int, int, int]:
        """The requests since it was last asked, and the bytes that were fetched and uploaded."""
        print(next_delay_ms, file=self.ask, flush=True)
        requests, fetched, uploaded = map(int, self.answers.readline().split())
        return requests, fetched, uploaded


def run(bench: Bench, given: argparse.Namespace) -> None:
    # A release build would leave the server's crates slow.
    optimised = ("--config", 'profile.release.package."*".opt-level=2')
    serve = built_examples("refrain-test-store", *optimised) / "serve"
    pipe = subprocess.PIPE
    with subprocess.Popen([serve], stdin=pipe, stdout=pipe, text=True) as process:
        server = Server(process)
        measure(bench, server, given)
        with bench.emptied() as own:
            append(own, server, given.tree.resolve(strict=True))


def append(bench: Bench, server: Server, original: Path) -> None:
    tree = bench.scratch / original.name
    bench.time("cp -a {original} {tree}", original=original, tree=tree)
    files = [it for it in paths(tree) if it.is_file() and not it.is_symlink() and it.stat().st_size]
    command = f"{{refrain}} pack {{tree}} -o {PIECES} --append"
    title = "An append to a folder of pieces in the store, with a warm cache"
    rows, draw = [], random.Random(0)
    for count in (None, 0, 1, 100):
        for file in draw.sample(files, min(count or 0, len(files))):
            edit(file, draw)
        # The cache does not trust a file that was written a few seconds before it was read.
        time.sleep(7)
        server.served()
        cost = bench.time(command, tree=tree)
        if count is not None:
            rows.append((count, *(f"{it:,}" for it in server.served()), f"{cost.seconds:.2f}"))
    bench.time(f"{{refrain}} verify {PIECES} --against {{tree}}/..", tree=tree)
    heading(title, "files edited", "requests", "bytes fetched", "bytes uploaded", "seconds")
    for cells in rows:
        row(*cells)


def measure(bench: Bench, server: Server, given: argparse.Namespace) -> None:
    tree: Path = given.tree.resolve(strict=True)
    local, out, key = (bench.scratch / name for name in ("a.rfn", "out", "key"))
    sealing = keys = ""
    if given.encrypt:
        subprocess.run(["age-keygen", "-o", key], check=True, stderr=subprocess.DEVNULL)
        sealing, keys = '--recipient "$(age-keygen -y {key})"', "--identity {key}"

    def refrain(command: str, **words: object) -> Cost:
        return bench.time("{refrain} " + command, key=key, tree=tree, out=out, **words)

    packs = [refrain(f"pack {{tree}} -o {{to}} {sealing}", to=to) for to in (local, URL)]
    size = local.stat().st_size

    def fetched(command: str, **words: object) -> tuple[int, int]:
        server.served()
        refrain(command, **words)
        return server.served()[:2]

    def show(what: str, requests: float, fetched_bytes: float) -> None:
        row(what, f"{requests:.0f}", f"{100 * fetched_bytes / size:.1f}%")

    heading(f"**{tree.name}**, {size:,} bytes", "command", "requests", "fetched")
    show("`list`", *fetched(f"list {URL} {keys}"))
    files = [path for path in paths(tree) if path.is_file() and not path.is_symlink()]
    drawn = random.Random(0).sample(files, min(given.files, len(files)))
    cat = f"cat {URL} {{name}} {keys} | cmp - {{file}}"
    cats = [fetched(cat, name=file.relative_to(tree.parent), file=file) for file in drawn]
    requests, sizes = (sorted(column) for column in zip(*cats))
    show(f"`cat`, median of {len(cats)} files", *map(statistics.median, (requests, sizes)))
    show("`cat`, 95th percentile", requests[len(cats) * 95 // 100], sizes[len(cats) * 95 // 100])
    show("`cat`, most", requests[-1], sizes[-1])
    show("`verify`", *fetched(f"verify {URL} {keys}"))
    within = sum(count <= 30 and 5 * fetched_bytes < size for count, fetched_bytes in cats)
    print(f"\n{within} of the {len(cats)} files took at most 30 requests and under 20%.")

    def unpack(archive: object) -> Cost:
        shutil.rmtree(out, ignore_errors=True)
        return refrain(f"unpack {{archive}} -C {{out}} {keys}", archive=archive)

    server.served(DELAY_MS)
    pairs = [(unpack(local), unpack(URL)) for _ in range(bench.runs)]
    if describe(out / tree.name, True) != describe(tree, True):
        raise Failure("the tree from the store differs")
    heading("Seconds and MiB", "command", "file", "store", "ratio")
    unpacks = [best(costs) for costs in zip(*pairs)]
    for what, costs in (("`pack`", packs), (f"`unpack`, {DELAY_MS} ms a request", unpacks)):
        cells = (f"{cost.seconds:.2f} s, {cost.memory // MIB} MiB" for cost in costs)
        row(what, *cells, f"{costs[1].seconds / costs[0].seconds:.2f}")
