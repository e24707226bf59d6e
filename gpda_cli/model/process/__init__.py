"""What both methods share: banded algebra, the latent process, its length scales, and the covariance."""
