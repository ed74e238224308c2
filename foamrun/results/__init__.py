"""The result file, the checkpoint, and what is read or exported from them."""
