"""One module per code, each with the functions of `benchmarks.job.Code`."""
