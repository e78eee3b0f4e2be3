"""Results are laid out so that a reader finds the numbers."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tkspec
from tkspec.reporting.fit_plots import fit_figure


def test_the_half_lives_of_each_row_share_one_table(command):
    Path("rows.csv").write_text("chemical,k2\nA,1\nB,2\n")
    printed = command("analyze", "tcm", "--each", "rows.csv", "-o", "rows.md").output + Path("rows.md").read_text()
    assert "## Half-lives of the modes\n\n| chemical | mode1 | mode2 |" in printed
    assert "## mode1" not in printed


def test_a_posterior_is_drawn_on_the_scale_that_shows_it():
    pytest.importorskip("arviz_stats")
    data = {"time": [0, 7, 14, 21, 28, 35, 42], "parent": [101, 48, 26, 12, 6.5, 3.0, 1.6]}
    result = tkspec.fit("sfo", data, method="bayes", error="lognormal", draws=1000)
    panels = {axes.get_xlabel(): axes for axes in fit_figure(result).axes}
    low, high = panels["k (1/d)"].get_xlim()
    assert 0.05 < low < np.log(2) / 7 < high < 0.15
    assert panels["observed parent"].get_yscale() == "log"
    vague = replace(result, draws=result.draws | {"k": np.geomspace(1e-5, 1, len(result.draws["k"]))})
    assert "log10 k (1/d)" in [axes.get_xlabel() for axes in fit_figure(vague).axes]
