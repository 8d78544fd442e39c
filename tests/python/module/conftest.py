"""Tests of the installed wheel. `scripts/test-wheel` builds it, and runs them."""

import csv
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import lgf

TESTS = Path(__file__).parents[2]
COMMAND = str(Path(sysconfig.get_path("scripts")) / "lgf")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words, status=0):
    words = [COMMAND, *map(str, words)]
    ended = subprocess.run(words, check=False, capture_output=True, encoding="utf-8")
    assert ended.returncode == status, ended.stderr
    return ended


def columns(path):
    with open(path, encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


def matrix(path, prefix=""):
    chosen = [own for name, own in columns(path).items() if name.startswith(prefix)]
    return np.array([[float(cell or "nan") for cell in own] for own in chosen]).T


@pytest.fixture
def d6():
    folder = TESTS / "cases/d6"
    return lgf.Model.read(folder / "model.toml"), matrix(folder / "counts.csv")
