"""One HTML page that holds everything it shows."""
