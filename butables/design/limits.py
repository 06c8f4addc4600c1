"""The designs that the generator accepts, which range errors need to know too."""

from butables.design.model import STRONGEST_THETA

ALPHAS = (1e-10, 0.5)
THETAS = (STRONGEST_THETA, -0.5)
PRIORS = (0.001, 0.99)
MAX_ARMS = 10  # every subset of the arms is scored
MAX_CORRELATED_K = 6  # and with a matrix, every pattern of false nulls in every subset
MAX_K = 100_000
# With a separate threshold for each k: beyond this a last-step score overflows, and the paper's
# Algorithm 2 has long lost its power.
MAX_SEPARATE_K = 200
