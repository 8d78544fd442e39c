import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import TESTS, command, matrix
from numpy.testing import assert_array_equal

import lgf

NILE = TESTS / "models/nile"


def test_parameters_are_the_commands_from_a_file_a_frame_or_an_array():
    flags = ["--model", NILE / "model.toml", "--out=fitted.toml", "--summary=summary.json"]
    command("fit", NILE / "data.csv", *flags)
    summary = json.loads(Path("summary.json").read_text())
    start = lgf.Model.read(NILE / "model.toml")
    frame = pd.read_csv(NILE / "data.csv")
    for data in [NILE / "data.csv", frame, frame[start.observation_names[0]].to_numpy()]:
        fit = lgf.fit(data, model=start)
        assert fit.parameters == summary["parameters"]
        assert fit.log_likelihood == summary["log_likelihood"]
        assert fit.converged and fit.method == "kalman"
        assert fit.model.parameters == lgf.Model.read("fitted.toml").parameters


def test_a_doubtful_fit_warns():
    start = lgf.Model(
        parameters={"a": 0, "b": 0},
        states={"x": {"initial": 0, "next": "normal(0.5 * x, 1)"}},
        observations={"y": "normal(x + a + b, 1)"},
    )
    with pytest.warns(lgf.LgfWarning, match="apart"):
        fit = lgf.fit(lgf.simulate(start, 50).counts, model=start)
    assert [own["standard_error"] for own in fit.parameters] == [None, None]


@pytest.mark.filterwarnings("ignore::lgf.LgfWarning")
def test_hidden_coordinates_are_the_commands(d6):
    command("simulate", "--model", TESTS / "cases/d6/model.toml", "--steps=400", "--out=.")
    flags = ["--latent=2", "--set=bin_width=0.03", "--set=train_share=0.75", "--out=latent.toml"]
    printed = command("fit", "counts.csv", *flags).stdout
    for data in ["counts.csv", matrix("counts.csv").astype(np.uint8)]:
        fit = lgf.fit(data, latent=2, bin_width=0.03, train_share=0.75)
        assert_array_equal(fit.model.tuning, lgf.Model.read("latent.toml").tuning)
        assert f"100 held-out bins: {fit.held_out_log_likelihood / 100:.4f}" in printed


@pytest.mark.filterwarnings("ignore::lgf.LgfWarning")
@pytest.mark.parametrize("kind", ["paper", "learned"])
def test_a_model_of_movement_is_the_commands(kind):
    command("simulate", "--session", "--out=.")
    keys = {"model": kind, "train_per_target": 2, "max_lag": 1, "penalty": 3}
    flags = [f"--set={key}={value}" for key, value in keys.items()]
    command("fit", "session.csv", *flags, "--out=model.toml")
    # Polars reads every number back to the last bit, which not every pandas does.
    frame = pd.DataFrame(
        pl.read_csv("session.csv", infer_schema_length=None).to_dict(as_series=False)
    )
    for data in ["session.csv", frame]:
        assert lgf.fit(data, **keys).model.to_toml() == Path("model.toml").read_text()
    arrays = {name: frame[name] for name in ["trial", "target", "time"]}
    arrays |= {"position": frame.filter(like="pos_").values, "counts": frame.iloc[:, 6:].values}
    assert_array_equal(lgf.fit(arrays, **keys).model.tuning, lgf.Model.read("model.toml").tuning)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({}, "has no positions"),
        ({"latent": 2}, "bin_width"),
        ({"model": "start.toml"}, "lgf.Model.read"),
        ({"latent": 2, "model": "learned"}, "remove it"),
        ({"latent": 2, "bin_width": 0.03, "method": "lgf1"}, "method: is only for"),
        ({"latent": 2, "bin_width": 0.03, "max_lag": 1}, "max_lag: is for a fit to movement"),
    ],
)
def test_what_does_not_belong_together_is_refused(d6, keys, message):
    with pytest.raises(ValueError, match=message):
        lgf.fit(d6[1], **keys)
