"""Turns the `source` that a user or coverage.py's settings give into the project's paths."""

from __future__ import annotations

import glob
from collections.abc import Iterator
from pathlib import Path

from seedbug.project.coverage_config import CoverageConfig
from seedbug.project.discovery import discover, module_names, project_name
from seedbug.settings import Settings


def package_path(root: Path, name: str, config: CoverageConfig) -> str | None:
    """The project's directory or file for an importable name such as `shop.cart`, if it has one."""
    if not all(part.isidentifier() for part in name.split(".")):
        return None
    homes = [root / paths[0] for paths in config.paths]
    for folder in (root, root / "src", *homes, *(home.parent for home in homes)):
        path = folder.joinpath(*name.split("."))
        for found in (path, path.with_suffix(".py")):
            if found.exists() and found.is_relative_to(root):
                return project_name(root, found)
    file = module_names(dict.fromkeys(discover(root, Settings(), ["."]))).get(name)
    return file and file.removesuffix("/__init__.py")


def with_project_sources(root: Path, config: CoverageConfig) -> CoverageConfig:
    """The settings with each source, be it a directory, a glob or a package, as project paths."""
    found = {source: list(_resolved(root, source, config)) for source in config.source}
    paths = dict.fromkeys(path for own in found.values() for path in own)
    return config._replace(source=tuple(paths), not_found=tuple(s for s in found if not found[s]))


def _resolved(root: Path, source: str, config: CoverageConfig) -> Iterator[str]:
    paths = [root / path for path in sorted(glob.glob(source, root_dir=root, recursive=True))]
    if folders := [path for path in paths if path.is_dir()]:
        yield from (project_name(root, folder) for folder in folders)
    elif found := package_path(root, source.rstrip("/"), config):
        yield found
