"""What each kind of leg asks of the sharp model: a file for each."""
