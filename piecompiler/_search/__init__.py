"""What to try next, as pure functions of what has been tried. No solver and no clock is here."""
