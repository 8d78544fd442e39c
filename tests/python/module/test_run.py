import os
import re
import runpy
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from conftest import TESTS, command

import lgf

SPEC = """
name = "sweep"
replicates = 3
grid.dimension = [2, 3]
methods = [{ method = "lgf1" }, { method = "bootstrap", particles = 5000 }]
"""


def numbers(folder):
    return pl.read_parquet(Path(folder) / "results.parquet").drop("seconds")


def test_a_spec_gives_the_commands_rows_to_pandas_and_polars():
    Path("spec.toml").write_text(SPEC)
    command("run", "spec.toml", "--set=grid.dimension=[2,4]", "--out=own")
    results = lgf.run("spec.toml", set={"grid.dimension": range(2, 5, 2)})
    assert numbers(results.folder).equals(numbers("own/sweep"))
    assert results.report.is_file()
    lgf.run("spec.toml", set={"replicates": 1})
    rows = results.rows()
    assert pl.DataFrame(rows).drop("seconds").to_dicts() == numbers("own/sweep").to_dicts()
    stored = pd.read_parquet("own/sweep/results.parquet")
    for name in ["dimension", "label", "particles", "mise_state"]:
        assert pd.DataFrame(rows)[name].equals(stored[name]), name
    with pytest.raises(ValueError, match="unknown table `step`"):
        results.rows("step")


def test_doubtful_rows_warn_even_when_they_were_stored():
    spec = {
        "name": "growth",
        "replicates": 2,
        "model": {"file": TESTS / "models/growth/model.toml", "steps": 50},
        "methods": [{"method": "lgf1"}],
    }
    for _ in range(2):
        with pytest.warns(lgf.LgfWarning, match="2 results may be wrong"):
            lgf.run(spec)


def test_the_command_has_its_statuses():
    assert lgf.__version__ in command("--version").stdout
    assert "absent.toml" in command("run", "absent.toml", status=2).stderr
    assert "Usage: lgf" in command("--nonsense", status=2).stderr


@pytest.mark.skipif("LGF_TEST_SLURM" not in os.environ, reason="needs Slurm")
def test_the_wheels_command_submits_itself_to_slurm():
    Path("spec.toml").write_text(SPEC)
    Path("lgf.py").write_text("raise SystemExit('a job took this file for the package')")
    command("submit", "spec.toml", "--shards=2", "--wait")
    command("run", "spec.toml", "--out=local")
    assert numbers("results/sweep").equals(numbers("local/sweep"))


@pytest.mark.filterwarnings("ignore::lgf.LgfWarning")
def test_the_examples_of_the_docs_run():
    Path("session.nwb").write_bytes((TESTS / "samples/plain.nwb").read_bytes())
    page = (TESTS.parent / "docs/python.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) >= 5
    Path("examples.py").write_text("\n".join(examples), encoding="utf-8")
    assert len(runpy.run_path("examples.py")["rows"]) == 20
