"""The Gaussian posterior for given hyperparameters: one file a solver."""
