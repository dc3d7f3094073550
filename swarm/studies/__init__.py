"""Monte Carlo trials and sweeps over an executor, and what their rows say."""
