from tests.pipeline.conftest import built_site, run, site  # noqa: F401 (fixtures)
