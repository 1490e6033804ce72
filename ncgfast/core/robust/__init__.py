"""The compiled MM-estimator."""
