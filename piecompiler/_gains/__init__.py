"""The controller and the estimator as values: their laws, their display and their files."""
