"""The steps of a build, and the thin Prefect flows around them."""
