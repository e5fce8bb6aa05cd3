"""The methods of Bu et al. that fit each group's summed net demand, window by window."""
