"""The state and the factors of the posterior."""
