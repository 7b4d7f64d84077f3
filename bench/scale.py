"""See how time and memory grow, on generated inputs of up to 10 GB"""

import argparse
import base64
import random
import subprocess
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from measure import MIB, Bench, heading, row

MB = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)} [all]")


def write(path: Path, pieces: Iterator[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(pieces)


def prose(rng: random.Random, length: int) -> bytes:
    words = [rng.randbytes(rng.randint(1, 4)).hex().encode() for _ in range(500)]
    return b" ".join(rng.choices(words, k=length // 4))[:length]


def edit(rng: random.Random, text: bytearray, edits: int) -> bytes:
    for _ in range(edits):
        at = rng.randrange(len(text))
        text[at : at + rng.randrange(40)] = rng.randbytes(rng.randrange(20)).hex().encode()
    return bytes(text)


def small_files(rng: random.Random, tree: Path, times: int) -> None:
    text = prose(rng, MB)
    for number in range(times * 100_000):
        folder, at = tree / str(number // 1000), rng.randrange(len(text))
        folder.mkdir(exist_ok=True)
        (folder / str(number)).write_bytes(b"%d\n" % number + text[at : at + rng.randrange(400)])


def one_file(rng: random.Random, tree: Path, times: int) -> None:
    """A tenth of it is new; the rest repeats, with edits, what came anywhere before."""

    def piece(number: int) -> bytes:
        seed = number // 10 if number % 10 == 0 else rng.randint(0, number // 10)
        return edit(rng, bytearray(random.Random(seed).randbytes(MB // 2).hex().encode()), 20)

    write(tree / "file", map(piece, range(times * 1000)))


def runs(rng: random.Random, tree: Path, times: int) -> None:
    write(tree / "file", (bytes([rng.randrange(256)]) * 50 * MB for _ in range(times * 10)))


def periods(rng: random.Random, tree: Path, times: int) -> None:
    lengths = (rng.randint(2, 40) for _ in range(times * 100))
    write(tree / "file", (rng.randbytes(length) * (5 * MB // length) for length in lengths))


def versions(rng: random.Random, tree: Path, times: int) -> None:
    text = bytearray(prose(rng, 200_000))
    for number in range(times * 1000):
        (tree / str(number)).write_bytes(edit(rng, text, 5))


def noise(rng: random.Random, tree: Path, times: int) -> None:
    write(tree / "file", (rng.randbytes(MB) for _ in range(times * 200)))


def gzip_file(rng: random.Random, tree: Path, times: int) -> None:
    """One gzip stream of 500 MB for each time: versions of 20 MB of base64."""
    texts = [bytearray(base64.b64encode(rng.randbytes(3 * MB // 4))) for _ in range(20)]
    coder = zlib.compressobj(wbits=31)
    with (tree / "file.gz").open("wb") as file:
        while file.tell() < times * 500 * MB:
            file.write(coder.compress(edit(rng, rng.choice(texts), 5)))
        file.write(coder.flush())


def git_pack(rng: random.Random, tree: Path, times: int) -> None:
    """One pack of about 100,000 objects for each time, with its index."""
    text = prose(rng, MB)
    files = [bytearray(text[at : at + 900]) for at in range(0, MB - 900, 900)]

    def commit(number: int) -> bytes:
        changed = rng.randrange(len(files))
        data = edit(rng, files[changed], 1)
        return (
            b"commit refs/heads/main\ncommitter A <a@example.org> %d +0000\n" % number
            + b"data <<END\nChange %d\nEND\n" % number
            + b"M 644 inline %d/%d\n" % divmod(changed, 32)
            + b"data %d\n%s\n" % (len(data), data)
        )

    history = b"".join(map(commit, range(times * 25_000)))
    subprocess.run(["git", "init", "-q", "--bare", "--template=", tree], check=True)
    subprocess.run(["git", "-C", tree, "fast-import", "--quiet"], input=history, check=True)
    subprocess.run(["git", "-C", tree, "repack", "-qadf", "--no-write-bitmap-index"], check=True)


GROWING: dict[str, Callable[[random.Random, Path, int], None]] = {
    "files": small_files,
    "file": one_file,
    "runs": runs,
    "periods": periods,
    "versions": versions,
    "noise": noise,
    "gzip": gzip_file,
    "pack": git_pack,
}
CASES = [*GROWING, "far", "snapshots"]


def run(bench: Bench, given: argparse.Namespace) -> None:
    heading(
        "Each case at one size and at ten times that",
        *("case", "files", "bytes", "archive", "`cp` s"),
        *("pack s", "growth", "MiB", "verify s", "growth", "MiB"),
    )
    for case in given.cases or CASES:
        if case in GROWING:
            grow(bench, case)
    if "far" in (given.cases or CASES):
        far(bench)
    if "snapshots" in (given.cases or CASES):
        snapshots(bench)


def grow(bench: Bench, case: str) -> None:
    tree, archive = bench.scratch / "tree", bench.scratch / "a.rfn"
    first = None
    for times in (1, 10):
        tree.mkdir()
        GROWING[case](random.Random(times), tree, times)
        sizes = [path.stat().st_size for path in tree.rglob("*") if path.is_file()]
        costs = [
            bench.best("{refrain} pack {tree} -o {archive} --force", tree=tree, archive=archive),
            bench.best("{refrain} verify {archive}", archive=archive),
        ]
        # What does not compress is set against a copy that is synced, as an archive is.
        copy = "cp --reflink=never {tree}/file {tree}/copy; sync {tree}/copy"
        copying = f"{bench.best(copy, tree=tree).seconds:.2f}" if case == "noise" else ""
        first = first or costs
        cells = [f"{len(sizes):,}", f"{sum(sizes):,}", f"{archive.stat().st_size:,}", copying]
        for cost, smaller in zip(costs, first):
            growth = f"{cost.seconds / smaller.seconds:.1f}" if times > 1 else ""
            cells += [f"{cost.seconds:.2f}", growth, str(cost.memory // MIB)]
        row(case, *cells)
        bench.time("rm -r {tree} {archive}", tree=tree, archive=archive)


def far(bench: Bench) -> None:
    rng, tree, archive = random.Random(0), bench.scratch / "tree", bench.scratch / "a.rfn"
    tree.mkdir()
    early = rng.randbytes(100 * MB)
    (tree / "1").write_bytes(early)
    write(tree / "2", (rng.randbytes(MIB) for _ in range(5 << 10)))
    sizes = []
    for last in (b"", edit(rng, bytearray(early), 1000)):
        (tree / "3").write_bytes(last)
        bench.time("{refrain} pack {tree} -o {archive} --force", tree=tree, archive=archive)
        sizes.append(archive.stat().st_size)
    bench.time("{refrain} cat {archive} tree/3 | cmp - {tree}/3", tree=tree, archive=archive)
    added = sizes[1] - sizes[0]
    print(
        f"\n100 MB of noise with 1,000 edits, met again after 5 GiB of other noise, adds {added:,}"
        f" bytes: {added / len(early):.2%} of its size."
    )


def snapshots(bench: Bench) -> None:
    tree, archive = bench.scratch / "versions", bench.scratch / "versions.rfn"
    tree.mkdir()
    heading(
        "`cat` of one of 20,000 files, which all change", "snapshots", "first, MiB", "last, MiB"
    )
    for count in range(1, 41):
        for number in range(20_000):
            (tree / str(number)).write_text(f"Version {count} of file {number}")
        bench.time("{refrain} pack {tree} -o {archive} --append", tree=tree, archive=archive)
        if count in (1, 10, 40):
            cat = "{refrain} cat {archive} versions/7 --snapshot {number}"
            row(
                count,
                *(bench.time(cat, archive=archive, number=n).memory // MIB for n in (1, count)),
            )
