"""Checks of a run's inputs."""
