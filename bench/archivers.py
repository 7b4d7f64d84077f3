"""The commands of each archiver.

They run with `{tree}` in `{parent}`, `{archive}`, and an empty folder `{out}` to unpack into.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Archiver:
    name: str
    # What must be installed.
    program: str | None
    pack: str
    verify: str
    unpack: str


TAR = "tar --sort=name -C {parent} -cf - -- {tree}"
SEVEN_ZIP = "7zz a -t7z -mx=9 -mqs -snl -- {archive} {tree}"
UNSEVEN_ZIP = "7zz x -snld -o{out} {archive}"
GIT_GC = "git-gc+7z"
UNZSTD = "zstd -dc --long=31 {archive}"


def zstd(level: int) -> Archiver:
    return Archiver(
        f"zstd-{level}",
        "zstd",
        f"{TAR} | zstd -q -{level} --long=31 -T0 -o {{archive}}",
        "zstd -qt --long=31 {archive}",
        UNZSTD + " | tar -xf - -C {out}",
    )


def refrain(level: int, options: str = "") -> Archiver:
    return Archiver(
        f"refrain-{level}",
        None,
        f"{{refrain}} pack {{parent}}/{{tree}} -o {{archive}} --level {level} {options}",
        "{refrain} verify {archive}",
        "{refrain} unpack {archive} -C {out}",
    )


PEERS = {
    peer.name: peer
    for peer in (
        zstd(3),
        zstd(9),
        zstd(19),
        Archiver(
            "7z",
            "7zz",
            "cd {parent}; " + SEVEN_ZIP,
            "7zz t {archive}",
            UNSEVEN_ZIP,
        ),
        # It gives back the same history, but not the same files.
        Archiver(
            GIT_GC,
            "7zz",
            "cp -a {parent}/{tree} {out}; cd {out}; git -C {tree} gc -q --aggressive --prune=now;"
            f" {SEVEN_ZIP}; chmod -R u+w {{tree}}; rm -r {{tree}}",
            "7zz t {archive}",
            UNSEVEN_ZIP,
        ),
        Archiver(
            "lrzip",
            "lrzip",
            TAR + " | lrzip -Q -o {archive}",
            "cd {out}; lrzip -Q -t {archive}",
            "lrzip -Q -d -o - {archive} | tar -xf - -C {out}",
        ),
        Archiver(
            "zpaq",
            "zpaq",
            "cd {parent}; zpaq add {archive} ./{tree} -method 4",
            "zpaq extract {archive} -test",
            "cd {out}; zpaq extract {archive}",
        ),
    )
}
