"""The demo shop, as a scratch project."""

import json
import shutil
from pathlib import Path

SHOP = Path(__file__).parents[2] / "fixtures" / "shop"


def open_shop(project):
    junk = shutil.ignore_patterns(".*", "__pycache__")
    shutil.copytree(SHOP, project.root, ignore=junk, dirs_exist_ok=True)
    return project


def stored_plan(project):
    return json.loads((project.root / ".seedbug" / "plan.json").read_text())


def states(project):
    return {marker.id: marker.state for marker in project.result().markers}


def captured(project):
    return {key for key, state in states(project).items() if state == "captured"}


def warning_ids(project):
    return {notice.id for notice in project.result().warnings}
