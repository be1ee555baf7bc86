"""Many runs at once: sweeps and convergence studies."""
