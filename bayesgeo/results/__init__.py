"""What a posterior says: predictions, coefficients, leaving out, calibration and comparison."""
