"""Polynomial distributed lags and leads of estimated length (Andrews and Fair, 1992).

Read in this order: ``weights``, ``search``, ``arrays``, ``model``.
"""
