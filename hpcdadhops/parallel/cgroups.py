"""The limits on memory and processors that containers, systemd and schedulers set through Linux's control groups."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path


def memory_limits(process: Path = Path("/proc/self")) -> list[int]:
    """In bytes: the limit of the group that the process is in, and of every group around it, in versions 1 and 2."""
    limits = []
    for folder in _enclosing_groups(process, "memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with contextlib.suppress(ValueError):  # "max", or no such file
                limits.append(int(_text(folder / name)))
        # Version 1 also tells of groups that lie outside a container's view.
        limits += map(int, re.findall(r"^hierarchical_memory_limit (\d+)$", _text(folder / "memory.stat"), re.M))
    return limits


def processor_quota(process: Path = Path("/proc/self")) -> float:
    """In cores: the least of those groups' quotas, and infinite if they have none."""
    quotas = [math.inf]
    for folder in _enclosing_groups(process, "cpu"):
        of_version_1 = " ".join(_text(folder / name) for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
        with contextlib.suppress(ValueError, ZeroDivisionError):  # "max", or no such files
            quota, period = map(int, (_text(folder / "cpu.max") or of_version_1).split())
            quotas += [quota / period] * (quota > 0)
    return min(quotas)


def _enclosing_groups(process: Path, controller: str) -> Iterator[Path]:
    group_in = {}  # by the type of file system
    for line in _text(process / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:
            group_in["cgroup2"] = Path(name)
        elif controller in controllers.split(","):
            group_in["cgroup"] = Path(name)
    for file_system, top_group, mount_point in _mounts(process, controller):
        group = group_in.get(file_system, top_group)
        # A container sees only a part of the tree, and may be told a name from outside it.
        is_visible = group.is_relative_to(top_group) and ".." not in group.parts
        inner = group.relative_to(top_group) if is_visible else Path()
        yield from (mount_point / folder for folder in (inner, *inner.parents))


def _mounts(process: Path, controller: str) -> Iterator[tuple[str, Path, Path]]:
    """The type of file system, the group at its top, and where it is mounted. See proc_pid_mountinfo(5)."""
    for line in _text(process / "mountinfo").splitlines():
        mount, _, source = line.partition(" - ")
        file_system, *_, options = source.split(" ")
        if file_system == "cgroup2" or (file_system == "cgroup" and controller in options.split(",")):
            top_group, mount_point = (Path(_unescaped(field)) for field in mount.split(" ")[3:5])
            yield file_system, top_group, mount_point


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
