"""What the numerical functions share toward a user: argument checks, names and figures."""
