"""The long-memory autoregressive distributed lag model of Tsay (2009)."""
