"""The default model's moves, which act on the standard scores of `fastdate.chart`."""
