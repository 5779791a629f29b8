"""Permutation tests on private views. Ties count against rejection and are decided exactly."""
