"""A LightGBM forecaster written for this job, as an opponent. It needs the `benchmarks` extra."""
