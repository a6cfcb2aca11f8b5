"""The command line, one-process runs, baselines, reports and model fitting."""
