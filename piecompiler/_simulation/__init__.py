"""A model in the time domain, from initial data and inputs."""
