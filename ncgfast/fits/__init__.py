"""What fits share, whether of a linear regression or of a curve."""
