"""Logistic, probit and Poisson regression: from a formula and a table, to a proven envelope."""
