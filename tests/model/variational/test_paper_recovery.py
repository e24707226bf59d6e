"""The wiring of `paper`: a whole fit recovers known parameters, and ends at a top of the dense ELBO.

Each check is also run with an update left out, to show that it would notice.
"""

import copy
from dataclasses import replace

import dense
import numpy as np
import pytest
from scipy.special import expit, logit

from gpda_cli.evaluate.simulate import draw_process
from gpda_cli.model.axis import ProfileAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fit import fit_model
from gpda_cli.model.variational import mean_field
from gpda_cli.settings import ModelSettings


def whole_fit(monkeypatch, data, labels, cycles, without):
    """The posterior that `fit_model` ends with."""
    fits, start = [], mean_field.MeanField.__init__
    monkeypatch.setattr(mean_field.MeanField, "__init__", lambda fit, *a: fits.append(fit) or start(fit, *a))
    if without == "offsets":
        monkeypatch.setattr(mean_field, "best_offsets", lambda moments, _: np.zeros(len(moments.squares)))
    elif without:
        monkeypatch.setattr(mean_field.MeanField, f"update_{without}", lambda fit: None)
    settings = ModelSettings(method="paper", max_cycles=cycles, tolerance=1e-12)
    fit_model(data, Cohort.of(labels), ProfileAxis(), settings)
    return fits[0]


@pytest.mark.parametrize("without", [None, "offsets", "latent_process", "ising"])
def test_known_parameters_are_recovered(monkeypatch, without):
    rng, points = np.random.default_rng(0), np.arange(300)
    labels, offsets = np.arange(40) % 2, np.linspace(-0.8, 0.8, 40)
    log_length, differs = np.where(points < 150, 2.0, 4.0), points % 60 // 20 == 1
    data = np.array([draw_process(1, log_length + offset, rng) for offset in offsets])
    data += 0.15 * rng.normal(size=data.shape) + 3.0 * np.outer(labels, differs)
    fit = whole_fit(monkeypatch, data, labels, 40, without)

    rows = np.abs((data[:, 0] - data.mean()) / data.std() - fit.spectra[:, :1]).argmin(axis=1)
    fitted_log_length = fit.latent_process.log_length.mean + fit.offsets.mean()
    right = {
        "offsets": abs(np.polyfit(offsets[rows], fit.offsets, 1)[0] - 1) < 0.25,
        "latent_process": np.abs(fitted_log_length - log_length[:-1]).mean() < 0.27,
        # Runs of 20 points, 40 apart, have β = log(19 * 39), and α is about the same.
        "ising": abs(fit.ising.beta - np.log(19 * 39)) < 1.6 and abs(fit.ising.alpha - fit.ising.beta) < 0.3,
    }
    assert [name for name, close in right.items() if not close] == ([without] if without else [])
    assert np.mean((fit.inclusion > 0.5) == differs) > 0.85
    assert abs(data.var() / fit.latent_process.magnitude.expected_inverse - 1) < 0.15


def shifted(gaussian, step):
    return replace(gaussian, mean=gaussian.mean + step)


def stretched(process, step):
    return replace(process, log_length=shifted(process.log_length, step))


#: For each update, a small move of what it sets.
MOVES = {
    "offsets": lambda fit, step: {"offsets": fit.offsets + step * np.linspace(-1, 1, len(fit.offsets))},
    "latent_process": lambda fit, step: {"latent_process": stretched(fit.latent_process, step)},
    "means": lambda fit, step: {"means": [shifted(mean, step * mean.mean) for mean in fit.means]},
    "mean_processes": lambda fit, step: {"mean_processes": [stretched(p, step) for p in fit.mean_processes]},
    "length_priors": lambda fit, step: {
        "latent_length_prior": replace(fit.latent_length_prior, mean=fit.latent_length_prior.mean + step)
    },
    "noise": lambda fit, step: {
        "noise": replace(fit.noise, scale=fit.noise.scale * (1 + step * np.eye(7)[0]))
    },
    "inclusion": lambda fit, step: {"inclusion": expit(logit(fit.inclusion) + step)},
    "ising": lambda fit, step: {"ising": replace(fit.ising, beta=fit.ising.beta + step)},
}


@pytest.mark.parametrize("without", [None, *MOVES])
def test_no_small_move_raises_the_dense_elbo(monkeypatch, without):
    rng, labels = np.random.default_rng(0), np.arange(8) % 2
    data = np.array([draw_process(1, np.full(7, scale), rng) for scale in np.linspace(1.5, 4, 8)])
    fit = whole_fit(monkeypatch, data + 0.1 * rng.normal(size=data.shape), labels, 90, without)
    spectra = zip(fit.spectra, np.eye(2)[fit.labels], fit.offsets, strict=True)
    latent = list(zip(*(dense.latent_posterior(fit, *spectrum) for spectrum in spectra), strict=True))
    top = dense.elbo(fit, *latent)

    def gain(name, step):
        moved = copy.copy(fit)
        vars(moved).update(MOVES[name](fit, step))
        return dense.elbo(moved, *latent) - top

    gains = {name: max(gain(name, 0.02), gain(name, -0.02)) for name in ([without] if without else MOVES)}
    assert (max(gains.values()) > 1e-4) == bool(without), gains
