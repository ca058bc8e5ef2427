"""Downloads and unpacks the sdists that the benchmarks measure."""

import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path


def fetch(requirement: str, work: Path) -> Path:
    """The unpacked sdist of `name` or `name==version`. Whatever `work` already has is reused."""
    work.mkdir(parents=True, exist_ok=True)
    if _archive(requirement, work) is None:
        _download(requirement, work)
    archive = _archive(requirement, work)
    if archive is None:
        raise SystemExit(f"{requirement}: pip saved no .tar.gz of that name in {work}.")
    unpacked = work / archive.name.removesuffix(".tar.gz")
    if not unpacked.is_dir():
        _unpack(archive, unpacked)
    return unpacked


def _archive(requirement: str, work: Path) -> Path | None:
    name, _, version = requirement.partition("==")
    for path in sorted(work.glob("*.tar.gz"), reverse=True):
        its_name, _, its_version = path.name.removesuffix(".tar.gz").rpartition("-")
        if _canonical(its_name) == _canonical(name) and version in ("", its_version):
            return path
    return None


def _canonical(name: str) -> str:
    return name.lower().replace("_", "-").replace(".", "-")


def _download(requirement: str, work: Path) -> None:
    """Only the package itself comes as source: its build tools may be wheels."""
    options = ["--quiet", "--no-deps", "--no-binary", requirement.partition("==")[0]]
    command = [sys.executable, "-m", "pip", "download", *options, "--dest", str(work), requirement]
    if subprocess.run(command).returncode:
        raise SystemExit(f"{requirement}: pip could not download its sdist.")


def _unpack(archive: Path, target: Path) -> None:
    """By way of a scratch directory, so that an interrupted run leaves no half of a package."""
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        with tarfile.open(archive) as packed:
            if hasattr(tarfile, "data_filter"):
                packed.extraction_filter = tarfile.data_filter
            packed.extractall(scratch)
        (top,) = Path(scratch).iterdir()
        shutil.move(top, target)
