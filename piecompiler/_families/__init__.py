"""A model with ranges or nonlinear terms: that it is regular on its box, and its operators."""
