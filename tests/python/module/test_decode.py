import json
import logging
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import TESTS, columns, command, matrix
from numpy.testing import assert_allclose, assert_array_equal

import lgf

D6 = TESTS / "cases/d6"
VANS = TESTS / "models/van-drivers"


@pytest.mark.filterwarnings("ignore::lgf.LgfWarning")
@pytest.mark.parametrize(
    "method, smooth, options",
    [
        ("lgf1", False, {}),
        ("lgf2", True, {}),
        ("lgf2", False, {"window": 4}),
        ("ekf", True, {}),
        ("bootstrap", False, {"particles": 100}),
        ("bootstrap", True, {"particles": 2e4, "resampling": "stratified"}),
        ("guided", False, {"particles": np.int32(3000)}),
        ("sqmc", False, {"particles": 512}),
        ("importance", False, {"particles": 512}),
    ],
)
def test_it_gives_the_commands_bits(d6, method, smooth, options):
    found = lgf.decode(*d6, method=method, smooth=smooth, seed=5, **options)
    flags = [f"--set={key}={value}" for key, value in options.items()] + ["--smooth"] * smooth
    flags += ["--method", method, "--seed=5", "--out=out.csv", "--summary=summary.json"]
    printed = command("decode", D6 / "counts.csv", "--model", D6 / "model.toml", *flags).stderr
    assert_array_equal(found.mean, matrix("out.csv", "mean_"))
    assert_array_equal(found.sd, matrix("out.csv", "sd_"))
    with open("summary.json") as file:
        summary = json.load(file)
    assert found.log_likelihood == summary["log_likelihood"]
    assert found.doubtful.sum() == summary["doubtful_steps"]
    assert all(f"warning: {warning}" in printed for warning in found.warnings)
    assert (found.covariance is None) == (method == "importance")


def test_a_model_from_arrays_gives_the_exact_gaussian_posterior():
    random = np.random.default_rng(1)
    F, W, B = np.array([[0.9, 0.2], [0.0, 0.8]]), np.diag([0.3, 0.1]), random.normal(size=(3, 2))
    model = lgf.Model(
        bin_width=1,
        initial={"mean": np.zeros(2)},
        dynamics={"transition": np.asfortranarray(F), "noise": W},
        observation={"family": "gaussian", "baseline": [0] * 3, "tuning": B, "variance": 0.5},
    )
    y = random.normal(size=(4, 3))
    found = lgf.decode(model, y, method="kalman", smooth=True)

    # All four states at once, as one Gaussian vector.
    powers = [
        [np.linalg.matrix_power(F, abs(t - s)) * (s <= t) for s in range(4)] for t in range(4)
    ]
    prior = np.block(powers) @ np.kron(np.eye(4), W) @ np.block(powers).T
    H = np.kron(np.eye(4), B)
    joint = np.linalg.inv(np.linalg.inv(prior) + H.T @ H / 0.5)
    blocks = joint.reshape(4, 2, 4, 2)
    assert_allclose(found.mean.ravel(), joint @ H.T @ y.ravel() / 0.5, atol=1e-12)
    assert_allclose(found.covariance, [blocks[t, :, t] for t in range(4)], atol=1e-12)
    assert_allclose(found.lag_one_covariance, [blocks[t + 1, :, t] for t in range(3)], atol=1e-12)
    assert_array_equal(model.transition, F)
    assert pickle.loads(pickle.dumps(model)).to_toml() == model.to_toml()


def test_any_numeric_type_and_order_will_do(d6):
    model, counts = d6
    packed = np.zeros(counts.shape, dtype=[("flag", "u1"), ("count", "f8")])
    packed["count"] = counts
    unaligned = np.frombuffer(b"\0" + counts.tobytes(), offset=1).reshape(counts.shape)
    kinds = ["i8", "u1", "i2", ">i4", "u8", "f2", "f4", ">f8", np.longdouble, object]
    forms = [counts.astype(kind) for kind in kinds] + [
        np.asfortranarray(counts),
        np.repeat(counts, 2, axis=1)[:, ::2],
        counts[::-1].copy()[::-1],
        packed["count"],
        unaligned,
        counts.tolist(),
        pd.DataFrame(counts),
        pd.DataFrame(counts, columns=model.observation_names),
        pl.DataFrame(counts, schema=model.observation_names),
        {"counts": counts},
    ]
    expected = lgf.decode(model, counts).mean
    for form in forms:
        assert_array_equal(lgf.decode(model, form).mean, expected)


def test_what_is_masked_or_none_is_missing(d6):
    model, counts = d6
    is_lost = np.random.default_rng(1).random(counts.shape) < 0.2
    expected = lgf.decode(model, np.where(is_lost, np.nan, counts)).mean
    masked = np.ma.array(counts.astype(int), mask=is_lost)
    nullable = pd.DataFrame(masked.astype(float), columns=model.observation_names).astype("Int64")
    arrays = [
        masked,
        masked.astype(float),
        list(masked),
        masked.tolist(),
        nullable.to_numpy(object),
    ]
    for form in [*arrays, *({"counts": own} for own in arrays), nullable, pl.from_pandas(nullable)]:
        assert_array_equal(lgf.decode(model, form).mean, expected)


def test_labels_are_followed_or_refused_but_never_dropped(d6):
    model, counts = d6
    backwards = pd.DataFrame(counts, columns=model.observation_names).iloc[:, ::-1]
    rows = [row for _, row in backwards.iterrows()]
    running = lgf.Filter(model)
    assert_array_equal([running.step(row).mean for row in rows], lgf.decode(model, counts).mean)
    for form in [rows, {"counts": backwards}]:
        with pytest.raises(TypeError, match="names that would be lost"):
            lgf.decode(model, form)


def test_one_column_to_ignore_needs_no_list(d6):
    model, counts = d6
    frame = pd.DataFrame(counts, columns=model.observation_names).assign(licks=np.arange(30) % 3)
    for ignore in ["licks", ["licks"]]:
        found = lgf.decode(model, frame, ignore=ignore)
        assert_array_equal(found.mean, lgf.decode(model, counts).mean)


@pytest.mark.filterwarnings("ignore:the posterior")
def test_frames_may_hold_truth_values_and_types_of_time(d6):
    model, counts = d6
    spiked = pd.DataFrame(counts > 0, columns=model.observation_names)
    spiked.iloc[:, 0] = True
    with_gap = np.array(spiked, float)
    with_gap[7] = np.nan
    expected = lgf.decode(model, with_gap).mean
    durations = pd.to_timedelta(30 * np.arange(30), unit="ms")
    for times in [durations, durations + pd.Timestamp("2024-01-01", tz="UTC")]:
        frame = spiked.set_index(times).drop(times[7])
        named = frame.rename_axis("time")
        for form in [frame, named, pl.from_pandas(named.reset_index())]:
            assert_array_equal(lgf.decode(model, form).mean, expected)


def test_filters_work_wherever_python_puts_them(d6):
    model, counts = d6
    filters = [lgf.Filter(model) for _ in range(500)]
    assert len({own.step(counts[0]).mean.tobytes() for own in filters}) == 1


def test_columns_and_inputs_go_by_name_where_they_have_names():
    model = lgf.Model.read(VANS / "model.toml")
    frame = pd.DataFrame(pl.read_csv(VANS / "data.csv").to_dict(as_series=False))
    (name,) = model.observation_names
    expected = lgf.decode(model, VANS / "data.csv", method="lgf1").mean
    assert_allclose(expected[:, 0], matrix(VANS / "laplace.csv")[:, 0], atol=1e-7)
    for counts, inputs in [
        (frame[frame.columns[::-1]], None),
        (pl.read_csv(VANS / "data.csv"), None),
        (dict(frame), None),
        (frame[name], frame[frame.columns[::-1]]),
        (frame[name].to_numpy(), frame[model.input_names].to_numpy()),
    ]:
        assert_array_equal(lgf.decode(model, counts, inputs=inputs, method="lgf1").mean, expected)
    running = lgf.Filter(model, method="lgf1")
    assert_array_equal([running.step(row[name], row).mean for _, row in frame.iterrows()], expected)


@pytest.mark.filterwarnings("ignore::lgf.LgfWarning")
def test_a_recording_has_its_trials_and_times(caplog):
    session = TESTS / "samples/plain.nwb"
    command("fit", session, "--set=penalty=1", "--out=model.toml")
    flags = ["--method=guided", "--particles=200", "--smooth", "--out=out.csv"]
    command("decode", session, "--model=model.toml", *flags)
    with caplog.at_level(logging.INFO, logger="lgf"):
        model = lgf.Model.read("model.toml")
        found = lgf.decode(model, session, method="guided", particles=200, smooth=True)
    assert_array_equal(found.mean, matrix("out.csv", "mean_"))
    assert_array_equal(found.time, matrix("out.csv", "time")[:, 0])
    assert found.trial == columns("out.csv")["trial"] and len(set(found.trial)) > 1
    assert caplog.messages == found.notes and any("Binned" in note for note in found.notes)
    is_between_trials = np.array(found.trial[1:]) != found.trial[:-1]
    assert len(found.lag_one_covariance) == len(is_between_trials)
    assert not found.lag_one_covariance[is_between_trials].any()


@pytest.mark.filterwarnings("ignore::lgf.LgfWarning")
@pytest.mark.parametrize("options", [{"method": "lgf2"}, {"method": "guided", "particles": 10**5}])
def test_stepping_gives_what_decoding_gives(d6, options):
    model, counts = d6
    whole = lgf.decode(model, counts[:5], **options)
    running = lgf.Filter(model, **options)
    for _ in range(2):
        with pytest.raises(ValueError, match="step 1, unit 1"):
            running.step(-np.ones(100))
        steps = [running.step(row.astype(int)) for row in counts[:5]]
        assert_array_equal([step.mean for step in steps], whole.mean)
        assert_array_equal([step.sd for step in steps], whole.sd)
        assert sum(step.log_likelihood for step in steps) == pytest.approx(whole.log_likelihood)
        assert_array_equal(running.covariance, whole.covariance[-1])
        assert_allclose(running.predict(2).mean[0], model.transition @ whole.mean[-1], atol=1e-12)
        assert running.steps == 5
        running.reset()


def test_doubts_are_warnings_at_the_callers_line():
    folder = TESTS / "models/growth"
    model = lgf.Model.read(folder / "model.toml")
    with pytest.warns(lgf.LgfWarning, match="quadrature") as caught:
        found = lgf.decode(model, folder / "data.csv", method="lgf1")
    assert [str(own.message) for own in caught] == found.warnings
    assert caught[0].filename == __file__
    running = lgf.Filter(model, method="lgf1")
    with pytest.warns(lgf.LgfWarning):
        steps = [running.step(y) for y in matrix(folder / "data.csv", model.observation_names[0])]
    assert_array_equal([step.warning is not None for step in steps], found.doubtful)


def test_simulate_gives_the_commands_bits(d6):
    drawn = lgf.simulate(d6[0], 12, seed=4)
    command("simulate", "--model", D6 / "model.toml", "--steps=12", "--seed=4", "--out=.")
    assert_array_equal(drawn.counts, matrix("counts.csv"))
    assert_array_equal(drawn.states, matrix("states.csv"))


@pytest.mark.parametrize(
    "call, kind, message",
    [
        (lambda m, y: lgf.decode(m, y.T), ValueError, r"shape \[100, 30\]"),
        (lambda m, y: lgf.decode(m, y[None]), ValueError, "`trial`"),
        (lambda m, y: lgf.decode(m, y + 0.5), ValueError, "step 1, unit 1"),
        (lambda m, y: lgf.decode(m, y + 0j), TypeError, "complex128"),
        (lambda m, y: lgf.decode(m, y.astype(str)), TypeError, "real numbers"),
        (lambda m, y: lgf.decode(m, y, method="lgf3"), ValueError, "nearest is `lgf"),
        (lambda m, y: lgf.decode(m, y, particles=9), ValueError, "not an option of `lgf2`"),
        (lambda m, y: lgf.decode(m, y, window=object()), TypeError, "window"),
        (lambda m, y: lgf.decode(m, y, time_unit="ms"), ValueError, "time_unit: is for reading"),
        (lambda m, y: lgf.decode(m, y, inputs=y), ValueError, "the model has none"),
        (lambda m, y: lgf.decode(m, y, threads=0), ValueError, "threads"),
        (lambda m, y: lgf.decode(m, "absent.csv"), FileNotFoundError, "absent.csv"),
        (lambda m, y: lgf.simulate(m, 10**15), ValueError, "at most"),
        (lambda m, y: lgf.simulate(m, -1), ValueError, "steps: is -1"),
        (lambda m, y: lgf.simulate(m, 5, seed=2**64), ValueError, "seed: .* smaller"),
        (lambda m, y: lgf.decode(m, y, seed=np.int8(-1)), ValueError, "seed: is -1"),
        (lambda m, y: lgf.decode(m, y, window=2**63), ValueError, "window: .* smaller"),
        (lambda m, y: lgf.Filter(m).predict(-1), ValueError, "steps: is -1"),
        (lambda m, y: lgf.fit(y, latent=-1), ValueError, "latent: is -1"),
        (lambda m, y: lgf.simulate(m), ValueError, "steps"),
        (lambda m, y: lgf.Filter(m).step(y), ValueError, "one bin"),
        (lambda m, y: lgf.Model(states={"x": {"nxt": "x"}}), ValueError, "the model"),
        (lambda m, y: m.with_parameters(sigma=1), ValueError, "sigma"),
    ],
)
def test_bad_input_raises_pythons_own_errors(d6, call, kind, message):
    with pytest.raises(kind, match=message):
        call(*d6)


def test_a_breakdown_is_an_arithmetic_error():
    model = lgf.Model(
        states={"x": {"initial": 1, "next": "normal(1e100 * x, 1)"}},
        observations={"y": "normal(x, 1)"},
    )
    with pytest.raises(ArithmeticError, match="step"):
        lgf.decode(model, np.full(9, np.nan))
