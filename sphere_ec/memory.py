"""How much memory this process may use, and the refusal of work that needs more."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from sphere_ec.errors import InputError

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _number_in(path: Path) -> float:
    """Infinite for a file that is absent, or that says "max"."""
    try:
        return int(path.read_text())
    except (OSError, ValueError):
        return math.inf


def _control_group_limits() -> Iterator[float]:
    """Containers and batch jobs are Linux control groups, and the limit of any group above ours binds us too."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers:
            root, file = _GROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, file = _GROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = PurePosixPath(name.lstrip("/"))
        for folder in (group, *group.parents):
            yield _number_in(root / folder / file)


def _slurm_limit() -> float:
    """SLURM may enforce its limit by watching the job, without a control group. It gives 0 for none."""

    def number(name: str) -> int:
        text = os.environ.get(name, "")
        return int(text) if text.isdecimal() else 0

    megabytes = number("SLURM_MEM_PER_NODE") or number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE")
    return megabytes * 2**20 or math.inf


def memory_limit() -> tuple[float, str]:
    """The tightest limit in bytes, and the words for whose it is."""
    import psutil

    limits = [
        (psutil.virtual_memory().total, "at hand"),
        (min(_control_group_limits(), default=math.inf), "that this container or job may use"),
        (_slurm_limit(), "that this SLURM job asked for"),
    ]
    if hasattr(psutil, "RLIMIT_AS"):
        for resource in (psutil.RLIMIT_AS, psutil.RLIMIT_DATA):
            cap = psutil.Process().rlimit(resource)[0]
            limits.append((cap if cap > 0 else math.inf, "that ulimit allows"))
    return min(limits, key=lambda limit: limit[0])


def require_memory(n_bytes: float, what: str, remedy: str = "use fewer or smaller fields, or a larger machine") -> None:
    """Refuse work that cannot fit, before anything is allocated for it."""
    if n_bytes < 2**28:
        return
    limit, whose = memory_limit()
    if n_bytes > limit:
        raise InputError(
            f"{what} would take {n_bytes / 1e9:,.1f} GB, more than the {limit / 1e9:,.1f} GB of memory {whose}: "
            f"{remedy}"
        )
