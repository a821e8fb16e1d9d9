"""The steps of a run: plan, build, publish, report. No Prefect here."""
