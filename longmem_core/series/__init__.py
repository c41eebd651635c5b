"""Long-memory series: their autocovariances, draws, variances and estimates of d."""
