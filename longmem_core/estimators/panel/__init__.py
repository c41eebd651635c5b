"""Regressions on panels of N units and T periods: Tsay (2008), Beck and Katz (1995), Parks."""
