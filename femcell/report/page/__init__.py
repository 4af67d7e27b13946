"""The report: one page that needs no network, built from a run's folder alone."""
