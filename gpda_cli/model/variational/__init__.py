"""The model of Yu, Wade, Bondell and Azizi (arXiv:2109.14171), and two ways to fit it.

"Section 3.1" and "equation (8)" in these files are that paper's. docs/paper.md maps its symbols and its
equations to the code. Read in this order.

The model, and the updates that both ways share:

    process.py         the non-stationary process, a prior for z and for the means: equations (2) and (4)
    length_scale.py    the second level, a prior for its log length scale: equations (3) and (5)
    latent.py          the update of each spectrum's z: equations (8) and (9)
    ising.py           the prior on γ, which says where the classes differ: section 2.2

The published scheme, `model.method=paper`:

    mean_field.py      the posterior, its updates and its ELBO: section 3.1
    rule.py            the classification of a new spectrum, from a ridge discriminant's guess: section 3.2
    fit_paper.py       the loop that runs them

The default, which fits z first and γ afterwards. `classify.profiles` runs it, and adds the classifier:

    covariance.py      fits the process and the noise, once the common factors (factors.py) are out
    whitening.py       integrates z out of a spectrum
    evidence.py        Bayes factors at each point, with discounts for correlation (discount.py)
    inclusion.py       the posterior of γ, given that evidence

Tools, to look up when they are met:

    distributions.py   the Gaussian, inverse gamma and point mass that the factors q are
    banded.py          tridiagonal algebra: section 4
    chain.py           the forward-backward algorithm
"""
