"""Prints the largest difference between an unpenalised model file and statsmodels' fit."""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm


def main(session: Path, model_file: Path) -> None:
    model = tomllib.loads(model_file.read_text())
    width, observation = model["bin_width"], model["observation"]
    table = pd.read_csv(session)
    trials = table.groupby("trial")
    axes = ["pos_x", "pos_y", "pos_z"]
    velocity = (trials[axes].shift(-1) - table[axes]) / width
    states = sm.add_constant(np.hstack([table[axes], velocity]))

    changes = velocity.groupby(table["trial"]).diff().to_numpy()
    gaps = [np.nanmean(changes**2) / model["dynamics"]["noise"][-1][-1] - 1]
    for index, unit in enumerate(observation["units"]):
        counts = trials[unit].shift(observation["lags"][index]).to_numpy()
        fit = sm.GLM(counts, states, sm.families.Poisson(), missing="drop").fit(tol=1e-12)
        intercept = observation["baseline"][index] + np.log(width)
        gaps.extend(fit.params - [intercept, *observation["tuning"][index]])
    print(np.abs(gaps).max())


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
