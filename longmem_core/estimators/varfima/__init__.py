"""Tsay's (2012) structural VARFIMA model. Read ``likelihood``, then ``search``, then ``fit``."""
