"""The papers' tables, recomputed from their inputs."""
