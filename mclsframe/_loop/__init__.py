"""The loop over a sampler, a basis, a solver, a stratifier and an estimator."""
