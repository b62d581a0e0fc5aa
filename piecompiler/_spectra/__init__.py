"""A model in the frequency domain: its spectrum, its response and a state-space system."""
