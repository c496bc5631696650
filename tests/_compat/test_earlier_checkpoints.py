"""Checkpoints that the second release left open. `make_files` wrote them, when run under that release."""

import shutil
import warnings

import numpy as np
import pytest
from scipy import stats

from mclsframe import Campaign, Checkpoint, Level, integrate, integrate_levels, read_checkpoint
from paths import FIXTURES

LAWS = {"load": stats.lognorm(0.3), "width": (1, 2)}
CAMPAIGNS = {
    "default": (LAWS, {"max_evals": 128, "on_failure": "fill"}),
    "net": (LAWS, {"method": "qmcls", "max_evals": 64, "on_failure": "fill"}),
    "log": (LAWS, {"method": "mc", "max_evals": 64, "log": True, "on_failure": "fill"}),
    "coins": ([stats.bernoulli(0.5)] * 2, {"method": "mc", "max_evals": 64, "on_failure": "fill"}),
}
CALLS = []


def value(name, table):
    """A value that shows which run it was told for, even where points are equal."""
    ids, first, second = table.values()
    return np.where((name == "log") & (ids % 5 == 0), -np.inf, first / (1 + second) + 1e-9 * ids)


def model(x, rate):
    CALLS.append(len(x))
    return np.exp(rate * x.sum(axis=1))


def run_levels(path):
    levels = [Level(model, [(0, 1)] * 2, 4**k, args=(1 - 4.0**-k / 8,)) for k in range(2)]
    return integrate_levels(levels, max_cost=600, method="mc", rng=3, checkpoint=path)


def make_files(folder):
    """Each campaign was told its odd ids, last first, and that the run with the id 2 failed."""
    for name, (domain, options) in CAMPAIGNS.items():
        campaign = Campaign(domain, f"{folder}/{name}.db", rng=3, **options)
        table = campaign.ask_table()
        campaign.tell(None, value(name, table)[::2][::-1], ids=table["id"][::2][::-1])
        campaign.tell(None, [np.nan], ids=[2])
        table.write_csv(f"{folder}/{name}.csv")
    run_levels(f"{folder}/levels.db")


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_an_open_campaign_keeps_its_ids_values_and_failures(tmp_path, name):
    path = shutil.copy(FIXTURES / "campaigns-v2" / f"{name}.db", tmp_path)
    columns = np.loadtxt(FIXTURES / "campaigns-v2" / f"{name}.csv", delimiter=",", skiprows=1).T
    y, (domain, options) = value(name, dict(enumerate(columns))), CAMPAIGNS[name]
    campaign = Campaign(domain, path, **options)
    np.testing.assert_allclose(list(campaign.ask_table().values()), columns[:, 3::2], rtol=1e-12)
    again = Campaign(domain, Checkpoint(path, retry_failed=True), **options)
    assert again.ask_table()["id"].tolist() == columns[0, 1::2].tolist()
    campaign.tell(columns[1:, 1::2].T, y[1::2], ids=columns[0, 1::2])
    np.testing.assert_array_equal(read_checkpoint(path)["y"], y)
    while len((table := campaign.ask_table())["id"]):
        campaign.tell(table, value(name, table))
    result = campaign.result()
    assert result.n_evals == len(read_checkpoint(path)["y"]) == options["max_evals"]
    assert result.diagnostics.n_failed == result.diagnostics.n_unused == 0
    if name == "log":
        assert result.estimate == pytest.approx(np.log(np.exp(y).mean()), rel=1e-12)
    if name == "default":
        plain = integrate(lambda x: x[:, 0] / (1 + x[:, 1]), domain, rng=3, **options)
        assert result.estimate == pytest.approx(plain.estimate, rel=1e-4)


def test_a_value_in_an_open_campaign_can_be_corrected(tmp_path):
    path, (domain, options) = (
        shutil.copy(FIXTURES / "campaigns-v2" / "default.db", tmp_path),
        CAMPAIGNS["default"],
    )
    campaign, run = Campaign(domain, path, **options), read_checkpoint(path)
    campaign.tell(None, [run["y"][0] * 1.001], replace=True, ids=[1])
    while len((table := campaign.ask_table())["id"]):
        campaign.tell(table, value("default", table))
    assert campaign.result().n_evals == len(read_checkpoint(path)["y"]) == options["max_evals"]
    assert read_checkpoint(path)["y"][0] == run["y"][0] * 1.001


def test_levels_find_their_runs_and_their_args(tmp_path):
    path = shutil.copy(FIXTURES / "campaigns-v2" / "levels.db", tmp_path)
    CALLS.clear()
    with warnings.catch_warnings(action="ignore"):  # Bytecode differs between Pythons.
        result = run_levels(path)
    assert CALLS == [] and result.n_evals == len(read_checkpoint(path)["y"])
