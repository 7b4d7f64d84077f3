"""Measure git repositories as a server keeps them: packed, searched, and appended to"""

import argparse
import subprocess
from pathlib import Path

from measure import MIB, ROOT, Bench, Cost, Failure, best, describe, row, table
from sampling import observe

# The release of format version 2, which stored a pack's deltas as git had made them.
VERSION_2 = "f5827cc"
SNAPSHOTS = 40
WORD = "API_KEY"
CHANGES = {
    "`git gc`": "git -C {server}/app.git gc -q",
    "`git repack -adf`": "git -C {server}/app.git repack -qadf",
    "a fork": "git clone -q --bare --no-local {server}/app.git {server}/fork.git",
}
PACK = "{program} pack {server} -o {archive} --force"
APPEND = "{refrain} pack {server} -o {archive} --append"
VERIFY = "{refrain} verify {archive}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("clones", nargs="+", type=Path, help="the first also gets many snapshots")
    parser.add_argument("--large", nargs="*", default=[], type=Path, help="not appended to")
    parser.add_argument("--baseline", type=Path, help=f"a binary of {VERSION_2} [default: build]")


def run(bench: Bench, given: argparse.Namespace) -> None:
    baseline = (given.baseline or build_baseline(bench)).resolve()
    table(
        *("Bare clone", "Objects", "MB", "Archive MB", "÷ v2", "Pack s", "÷ v2", "Unpack s"),
        *("÷ v2", "MiB", "Scratch ÷ MB", "`grep -z` s", "÷ `git log -S`"),
    )
    for clone in given.clones + given.large:
        with bench.emptied() as own:
            compare(own, clone, baseline)
    print()
    table("Bytes an object that an append stores after", *CHANGES)
    for clone in given.clones:
        with bench.emptied() as own:
            append_changes(own, clone)
    with bench.emptied() as own:
        keep_snapshots(own, given.clones[0], baseline)


def build_baseline(bench: Bench) -> Path:
    return build_afresh(bench, VERSION_2)[0]


def build_afresh(bench: Bench, commit: str) -> tuple[Path, Cost]:
    """The release binary of `commit`, and what building it cost once its crates were fetched."""
    source = bench.scratch / commit
    fetch = (
        "git clone -q {root} {source}; cd {source}; git checkout -q {commit}; cargo fetch --locked"
    )
    bench.time(fetch, root=ROOT, source=source, commit=commit)
    build = "cd {source}; cargo build --release --locked --target-dir target"
    return source / "target/release/refrain", bench.time(build, source=source)


def serve(bench: Bench, clone: Path) -> tuple[Path, int]:
    """A folder with a bare clone in it, and the objects of that."""
    server = bench.scratch / "server"
    command = "git clone -q --mirror --no-local {clone} {server}/app.git"
    bench.time(command, clone=clone, server=server)
    counts = subprocess.check_output(["git", "count-objects", "-v"], cwd=server / "app.git")
    return server, int(counts.split(b"in-pack: ")[1].split()[0])


def round_trip(bench: Bench, program: Path, server: Path) -> tuple[int, Cost, Cost]:
    """The archive's size, and what packing and unpacking it cost."""
    archive, out = bench.scratch / "server.rfn", bench.scratch / "out"
    pack = bench.time(PACK, program=program, server=server, archive=archive)
    unpack = bench.time("{program} unpack {it} -C {out}", program=program, it=archive, out=out)
    if describe(out / server.name, True) != describe(server, True):
        raise Failure(f"{program} did not restore {server}")
    bench.time("rm -rf {out}", out=out)
    return archive.stat().st_size, pack, unpack


def compare(bench: Bench, clone: Path, baseline: Path) -> None:
    server, objects = serve(bench, clone)
    archive, size = bench.scratch / "server.rfn", sum(it.stat().st_size for it in server.rglob("*"))
    turns = [
        [round_trip(bench, it, server) for it in (baseline, bench.refrain)]
        for _ in range(bench.runs)
    ]
    old, new = (
        (runs[0][0], best(it[1] for it in runs), best(it[2] for it in runs)) for runs in zip(*turns)
    )
    commands: list[list[str | Path]] = [["pack", server, "-fo", archive], ["verify", archive]]
    scratch = max(observe([bench.refrain, *it], bench.scratch).scratch for it in commands)
    # Status 2 only says that some blob is a container which cannot be opened.
    grep = bench.best("{refrain} grep -z {word} {it} || test $? -le 2", word=WORD, it=archive)
    log = bench.best("git -C {server}/app.git log --all -S{word}", server=server, word=WORD)
    row(
        *(clone.resolve().name.removesuffix(".git"), f"{objects:,}", f"{size / 1e6:,.1f}"),
        *(f"{new[0] / 1e6:.2f}", f"{new[0] / old[0]:.2f}"),
        *against(new[1], old[1]),
        *against(new[2], old[2]),
        *(max(new[1].memory, new[2].memory) // MIB, f"{scratch / size:.2f}", *against(grep, log)),
    )


def against(own: Cost, peer: Cost) -> tuple[str, str]:
    return f"{own.seconds:.2f}", f"{own.seconds / peer.seconds:.2f}"


def append_changes(bench: Bench, clone: Path) -> None:
    """Each change is made to the fresh clone, so that none gains from another."""
    cells = []
    for change in CHANGES.values():
        with bench.emptied() as own:
            server, objects = serve(own, clone)
            archive = own.scratch / "server.rfn"
            own.time(APPEND, server=server, archive=archive)
            before = archive.stat().st_size
            check = VERIFY + " --against {server}/.."
            own.time(f"{change}; {APPEND}; {check}", server=server, archive=archive)
            cells.append(f"{(archive.stat().st_size - before) / objects:.2f}")
    row(clone.resolve().name.removesuffix(".git"), *cells)


def keep_snapshots(bench: Bench, clone: Path, baseline: Path) -> None:
    server, many, one = (bench.scratch / name for name in ("server", "many.rfn", "one.rfn"))
    old = bench.scratch / "old.rfn"
    bench.time("git init -q --bare {server}/app.git", server=server)
    push = "git -C {clone} push -q {server}/app.git HEAD~{back}:refs/heads/main"
    for back in reversed(range(SNAPSHOTS)):
        script = f"{push}; {CHANGES['`git gc`']}; {APPEND}"
        bench.time(script, clone=clone, server=server, back=back, archive=many)
        bench.time("{it} pack {server} -o {old} --append", it=baseline, server=server, old=old)
    bench.time(APPEND, server=server, archive=one)
    seconds, ratio = against(bench.best(VERIFY, archive=many), bench.best(VERIFY, archive=one))
    print(
        f"\n{SNAPSHOTS} snapshots of {clone.resolve().name}, each after a push and a `git gc`, take"
        f" {many.stat().st_size / one.stat().st_size:.2f} times the space of the last alone."
        f"\n`verify` takes {seconds} s, which is {ratio} times as long."
    )
    drop = "{it} repack {archive} -fo {archive}.new --drop-snapshot 1"
    own = bench.best(drop, it=bench.refrain, archive=many)
    seconds, ratio = against(own, bench.time(drop, it=baseline, archive=old))
    print(f"A `repack` that drops the first takes {seconds} s, which is {ratio} of v2's time.")
