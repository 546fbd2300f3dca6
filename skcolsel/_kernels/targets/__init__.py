"""Kernels for the losses and scores of classes, counts and survival times."""
