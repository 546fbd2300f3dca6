"""Selecting columns for a target: the problem, its ridge, and the linear model on the picks."""
