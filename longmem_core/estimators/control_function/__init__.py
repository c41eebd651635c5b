"""Kim, Kim and Yang's control function, for endogenous regressors with ARMA errors.

Read ``two_step`` (the estimator) first, then ``covariance``. ``kalman`` and ``search`` compute and
maximise the likelihood, and ``labelled`` takes a DataFrame.
"""
