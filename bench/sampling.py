"""Sampling a running process through Linux's /proc, for its scratch space and its parallelism."""

import os
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from measure import Failure

INTERVAL_SECONDS = 0.01
# The unit of st_blocks, whatever the file system's own block size.
BLOCK_BYTES = 512


@dataclass(frozen=True)
class Usage:
    # The most bytes that were allocated in $TMPDIR at one time.
    scratch: int
    # How many cores the work could have kept busy, given one for each thread.
    cores: float


@dataclass
class Parallelism:
    """Estimates how long the work would take if no runnable thread had to wait for a core."""

    # The CPU time of each thread that has been seen, in nanoseconds.
    cpu: dict[int, int] = field(default_factory=dict)
    unhindered: float = 0

    def sample(self, pid: int) -> None:
        before, runnable = sum(self.cpu.values()), 0
        for thread in Path(f"/proc/{pid}/task").glob("*"):
            # A thread may end between the listing and the reads.
            with suppress(OSError):
                self.cpu[int(thread.name)] = int((thread / "schedstat").read_text().split()[0])
                # The state follows the thread's name, which may itself hold a parenthesis.
                runnable += (thread / "stat").read_bytes().rsplit(b")", 1)[1].split()[0] == b"R"
        self.unhindered += (sum(self.cpu.values()) - before) / max(runnable, 1)

    def cores(self) -> float:
        """No number of cores makes a run shorter than its busiest thread."""
        shortest = max([self.unhindered, *self.cpu.values()])
        return sum(self.cpu.values()) / shortest if shortest else 1


def allocated_bytes(pid: int, folder: Path) -> int:
    """What the files under `folder` take on disk, even if unlinked but open in `pid`."""
    files = list(folder.rglob("*"))
    for descriptor in Path(f"/proc/{pid}/fd").glob("*"):
        with suppress(OSError):
            if descriptor.readlink().is_relative_to(folder):
                files.append(descriptor)
    blocks = {}
    for file in files:
        with suppress(OSError):
            status = file.stat()
            blocks[status.st_ino] = status.st_blocks
    return BLOCK_BYTES * sum(blocks.values())


def observe(command: list[str | Path], parent: Path) -> Usage:
    """Runs `command`, which must be one process, with an empty $TMPDIR of its own in `parent`."""
    with tempfile.TemporaryDirectory(dir=parent) as folder, tempfile.TemporaryFile() as errors:
        environment = {**os.environ, "TMPDIR": folder}
        scratch, parallelism = 0, Parallelism()
        with subprocess.Popen(
            command, env=environment, stdout=subprocess.DEVNULL, stderr=errors
        ) as process:
            while process.poll() is None:
                # The process may end in the middle of a sample.
                with suppress(OSError):
                    parallelism.sample(process.pid)
                    scratch = max(scratch, allocated_bytes(process.pid, Path(folder)))
                time.sleep(INTERVAL_SECONDS)
        if process.returncode != 0:
            errors.seek(0)
            words = " ".join(map(str, command))
            raise Failure(f"{words}\n{errors.read().decode(errors='replace')}")
    return Usage(scratch, parallelism.cores())
