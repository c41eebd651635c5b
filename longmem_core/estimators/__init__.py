"""The papers' estimators. Each has a layer on arrays and a thin one on DataFrames."""
