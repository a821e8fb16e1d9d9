"""The catalogue: each indicator's name, unit, inputs and estimator, declared once."""
