"""Output feedback of low order. All but `task` is a heuristic, on which no proof relies."""
