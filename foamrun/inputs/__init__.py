"""Other people's files in, arrays out."""
