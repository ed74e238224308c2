"""What a planar foam costs, as a list of terms with their derivatives."""
